/* Choosing a segment. The static functions need the table's lock. */
#include "victim.h"

enum { WINDOW = 4096 };

/* A segment's references matter only while the older segments that they name are there. */
static uint64_t cost_of(const struct segments *segments, uint32_t slot) {
    const struct segment *segment = &segments->by_slot[slot];
    uint64_t used = segments->count - segments->free_count;
    uint64_t age = segments->by_slot[segments->newest].header.sequence - segment->header.sequence;
    uint64_t references = segment->older == NO_SLOT ? 0 : segment->summary.references;
    if (segment->has_bad_sector)
        return 0;
    return segment->live + (references * DROP_SIZE * used + used + age - 1) / (used + age);
}

static uint32_t oldest_synced(const struct segments *segments) {
    uint32_t slot = segments->oldest;
    while (slot != NO_SLOT && segments->states[slot] == SEGMENT_CLEANED)
        slot = segments->by_slot[slot].newer;
    return slot != NO_SLOT && segments->states[slot] == SEGMENT_SYNCED ? slot : NO_SLOT;
}

static uint32_t cheapest(const struct segments *segments, struct victim_search *search,
                         uint32_t best, uint64_t *cost) {
    *cost = cost_of(segments, best);
    for (uint32_t i = 0; *cost > 0 && i < smaller(segments->count, WINDOW); i++) {
        uint32_t slot = search->next_to_clean++ % segments->count;
        if (segments->states[slot] == SEGMENT_SYNCED && cost_of(segments, slot) < *cost)
            *cost = cost_of(segments, best = slot);
    }
    return best;
}

static struct victim victim_of(const struct segments *segments, uint32_t slot,
                               enum cleaning_kind kind) {
    const struct segment *segment = &segments->by_slot[slot];
    bool names_none = segment->older == NO_SLOT ||
                      (segment->summary.references == 0 && segment->header.carried_address == 0);
    return (struct victim){slot, kind,
                           segment->live + (uint64_t)segment->summary.references * (DROP_SIZE + 1),
                           segment->live == 0 && names_none};
}

/* Eviction takes the oldest segment, so an item has a whole round of the log in which to be read.
 * If no segment is cheap, cleaning them all in turn still packs what is live. */
static struct victim choose(const struct database *database, struct victim_search *search,
                            const struct outlook *outlook) {
    const struct segments *segments = &database->table.segments;
    const uint64_t room = segment_room(segments);
    uint32_t oldest = oldest_synced(segments);
    uint64_t cost;
    if (oldest == NO_SLOT)
        return (struct victim){.slot = NO_SLOT};
    if (segments->by_slot[oldest].header.sequence < database->first_sequence)
        return (struct victim){oldest, .is_empty = true};
    uint32_t best = cheapest(segments, search, oldest, &cost);
    if (outlook->may_evict &&
        (outlook->is_full || (outlook->needs_room && outlook->is_crowded && cost > room / 2)))
        return victim_of(segments, oldest, CLEAN_EVICT);
    if (cost == 0 || (outlook->needs_room && cost < room / 16 * 15) ||
        (outlook->is_wasteful && cost < room / 4 * 3))
        return victim_of(segments, best, CLEAN_MOVE);
    if (outlook->needs_room && database->space.waiters_for_room > 0)
        return victim_of(segments, oldest, outlook->may_evict ? CLEAN_EVICT : CLEAN_MOVE);
    if (outlook->is_too_long && segments->states[segments->count - 1] == SEGMENT_SYNCED)
        return victim_of(segments, segments->count - 1, CLEAN_MOVE);
    return (struct victim){.slot = NO_SLOT};
}

struct victim victim_to_clean(struct database *database, struct victim_search *search,
                              const struct outlook *outlook) {
    pthread_mutex_lock(&database->table.lock);
    struct victim victim = choose(database, search, outlook);
    pthread_mutex_unlock(&database->table.lock);
    return victim;
}

/* Looks at the slots of one window for one with at least so many expired bytes. */
static uint32_t find_expired(struct segments *segments, struct victim_search *search, pc_time now,
                             uint64_t least) {
    for (uint32_t i = 0; i < smaller(segments->count, WINDOW); i++) {
        uint32_t slot = search->next_to_sweep++ % segments->count;
        if (segment_expired(&segments->by_slot[slot], now) >= least) {
            summary_forget_expired(&segments->by_slot[slot].summary, now);
            return slot;
        }
    }
    return NO_SLOT;
}

/* Reading a segment for a few items is worth it only now and then, or if the room is needed. */
uint32_t victim_to_sweep(struct database *database, struct victim_search *search,
                         const struct outlook *outlook) {
    enum { SECONDS_BETWEEN_FEW = 2 };
    struct segments *segments = &database->table.segments;
    pc_time now = database_now(database);
    bool takes_few = now - search->swept_few_at >= SECONDS_BETWEEN_FEW ||
                     (outlook->is_full && !outlook->may_evict);
    if (search->swept_all_at == now || outlook->room_beyond_reserve == 0)
        return NO_SLOT;
    uint32_t slot = NO_SLOT;
    for (uint32_t seen = 0, count = 1; slot == NO_SLOT && seen < count; seen += WINDOW) {
        pthread_mutex_lock(&database->table.lock);
        count = segments->count;
        slot = find_expired(segments, search, now, takes_few ? 1 : segment_room(segments) / 4);
        pthread_mutex_unlock(&database->table.lock);
    }
    if (slot == NO_SLOT && (takes_few || !outlook->has_waiter))
        search->swept_all_at = now;
    if (slot != NO_SLOT && takes_few)
        search->swept_few_at = now;
    return slot;
}

void victim_not_swept(struct database *database, uint32_t slot) {
    pc_time now = database_now(database);
    pthread_mutex_lock(&database->table.lock);
    summary_note_expiry(&database->table.segments.by_slot[slot].summary, 1, now + 1, now);
    pthread_mutex_unlock(&database->table.lock);
}
