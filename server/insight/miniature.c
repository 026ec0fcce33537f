/* The miniature caches. A key stays in the table after they have evicted it, as its own ghost. */
#include "miniature.h"

#include "base/random.h"

enum { WAYS = 8, CANDIDATES = 12, GHOST_TICKS = 2 * TICKS_PER_TURNOVER };
enum { FREQUENCY = 3, FETCHED = 4, PRESENT = 8, LISTED = 16, GHOST = 32 };

static unsigned kind_of(unsigned bits) {
    return reuse_kind(bits & FREQUENCY, bits & FETCHED);
}

static uint16_t age_of(const struct miniatures *all, size_t cache, const struct sampled_key *key) {
    return (uint16_t)(all->each[cache].clock - key->stamps[cache]);
}

static void take_out(struct miniatures *all, size_t cache, struct sampled_key *key) {
    if (key->bits[cache] & PRESENT) {
        all->each[cache].bytes -= key->size;
        all->each[cache].items--;
    }
    key->bits[cache] &= LISTED;
}

static void forget(struct miniatures *all, struct sampled_key *key) {
    for (size_t cache = 0; cache < MINIATURES; cache++)
        take_out(all, cache, key);
    key->hash = key->is_refilling = 0;
}

static float worth_of(const struct miniatures *all, size_t cache, const struct sampled_key *key) {
    const struct miniature *own = &all->each[cache];
    return !(key->bits[cache] & PRESENT)
               ? -1
               : reuse_worth(&own->reuse, kind_of(key->bits[cache]), age_of(all, cache, key),
                             key->size, own->bytes / own->items + 1);
}

static void evict_one(struct miniatures *all, size_t cache) {
    struct miniature *own = &all->each[cache];
    uint32_t worst = 0;
    float least = 0;
    for (int i = 0; i < CANDIDATES && least >= 0; i++) {
        uint32_t place = (uint32_t)((uint64_t)random_next(&all->random) * own->listed >> 32);
        float worth = worth_of(all, cache, &all->keys[own->list[place]]);
        if (i == 0 || worth < least) {
            worst = place;
            least = worth;
        }
    }
    struct sampled_key *key = &all->keys[own->list[worst]];
    uint8_t ghost = key->bits[cache] & PRESENT ? GHOST | (key->bits[cache] & FREQUENCY) : 0;
    take_out(all, cache, key);
    key->bits[cache] = ghost;
    key->stamps[cache] = (uint16_t)own->clock;
    own->list[worst] = own->list[--own->listed];
    own->has_evicted = true;
}

static void make_room(struct miniatures *all, size_t cache) {
    while (all->each[cache].bytes > all->each[cache].capacity)
        evict_one(all, cache);
}

static void advance_clock(struct miniature *own, uint64_t size) {
    uint64_t tick = own->capacity / TICKS_PER_TURNOVER + 1;
    own->stored += size < own->capacity ? size : own->capacity;
    own->clock += (uint32_t)(own->stored / tick);
    own->stored %= tick;
    if (own->learned_at == 0 || own->clock - own->learned_at + 1 >= TICKS_PER_ESTIMATE) {
        own->learned_at = own->clock + 1;
        reuse_learn(&own->reuse, (uint16_t)own->clock,
                    own->capacity / (own->bytes / own->items + 1));
    }
}

static void note_use(struct miniatures *all, size_t cache, struct sampled_key *key, bool is_hit) {
    struct miniature *own = &all->each[cache];
    key->stamps[cache] = (uint16_t)own->clock;
    if (reuse_watches(&own->reuse, key->hash))
        reuse_note_use(&own->reuse, key->hash, key->stamps[cache], kind_of(key->bits[cache]),
                       is_hit);
}

static void put(struct miniatures *all, size_t cache, struct sampled_key *key) {
    struct miniature *own = &all->each[cache];
    unsigned old = key->bits[cache];
    unsigned frequency = old & FREQUENCY;
    if (!(old & PRESENT)) {
        bool returns = old & GHOST && age_of(all, cache, key) < GHOST_TICKS;
        frequency = returns ? frequency + (frequency < FREQUENCY) : 0;
        own->bytes += key->size;
        own->items++;
    }
    if (!(old & LISTED))
        own->list[own->listed++] = (uint16_t)(key - all->keys);
    key->bits[cache] = (uint8_t)(frequency | PRESENT | LISTED);
    advance_clock(own, key->size);
    note_use(all, cache, key, false);
    make_room(all, cache);
}

/* The higher, the less the table loses with this key. */
static unsigned dispensability(const struct miniatures *all, const struct sampled_key *key) {
    unsigned absences = 0;
    for (size_t cache = 0; cache < MINIATURES; cache++)
        absences += !(key->bits[cache] & PRESENT);
    return key->hash ? absences << 16 | age_of(all, MINIATURES - 1, key) : UINT32_MAX;
}

static struct sampled_key *find(struct miniatures *all, uint64_t hash, bool adds) {
    struct sampled_key *bucket = &all->keys[hash % (SAMPLED_KEYS / WAYS) * WAYS];
    struct sampled_key *spare = bucket;
    for (struct sampled_key *key = bucket; key < bucket + WAYS; key++)
        if (key->hash == hash)
            return key;
    if (!adds)
        return NULL;
    for (struct sampled_key *key = bucket; key < bucket + WAYS; key++)
        if (dispensability(all, key) > dispensability(all, spare))
            spare = key;
    forget(all, spare);
    spare->hash = hash;
    spare->expiry = PC_NEVER;
    return spare;
}

static void describe(struct miniatures *all, struct sampled_key *key, uint32_t size,
                     uint32_t expiry) {
    for (size_t cache = 0; cache < MINIATURES; cache++)
        if (key->bits[cache] & PRESENT)
            all->each[cache].bytes += (uint64_t)size - key->size;
    key->size = size;
    key->expiry = expiry;
}

static void hit(struct miniatures *all, size_t cache, struct sampled_key *key) {
    if ((key->bits[cache] & FREQUENCY) < FREQUENCY && age_of(all, cache, key) >= BURST_TICKS)
        key->bits[cache]++;
    key->bits[cache] |= FETCHED;
    note_use(all, cache, key, true);
}

/* After a miss that the real cache has not had, the client would have stored the item again. */
unsigned miniatures_get(struct miniatures *all, uint64_t hash, uint32_t size, uint32_t expiry,
                        pc_time now) {
    struct sampled_key *key = find(all, hash, size > 0);
    unsigned missing = 0;
    bool has_expired = key && size == 0 && key->expiry != PC_NEVER && key->expiry <= now;
    if (key && size > 0)
        describe(all, key, size, expiry);
    for (size_t cache = 0; cache < MINIATURES; cache++) {
        struct miniature *own = &all->each[cache];
        if (has_expired)
            take_out(all, cache, key);
        if (key && key->bits[cache] & PRESENT) {
            hit(all, cache, key);
            continue;
        }
        missing |= 1U << cache;
        if (reuse_watches(&own->reuse, hash))
            reuse_note_miss(&own->reuse, hash, (uint16_t)own->clock);
        if (key && size > 0)
            put(all, cache, key);
    }
    if (key)
        key->is_refilling = size == 0;
    return missing;
}

void miniatures_store(struct miniatures *all, uint64_t hash, uint32_t size, uint32_t expiry) {
    struct sampled_key *key = find(all, hash, true);
    describe(all, key, size, expiry);
    for (size_t cache = 0; cache < MINIATURES; cache++)
        if (!key->is_refilling || !(key->bits[cache] & PRESENT))
            put(all, cache, key);
    key->is_refilling = false;
}

void miniatures_remove(struct miniatures *all, uint64_t hash) {
    struct sampled_key *key = find(all, hash, false);
    if (key)
        forget(all, key);
}

void miniatures_resize(struct miniatures *all, uint64_t highest, const uint64_t capacities[]) {
    for (struct sampled_key *key = all->keys; key < all->keys + SAMPLED_KEYS; key++)
        if (key->hash > highest)
            forget(all, key);
    for (size_t cache = 0; cache < MINIATURES; cache++) {
        all->each[cache].capacity = capacities[cache];
        make_room(all, cache);
    }
}
