/* The room in the file. Unless it says otherwise, a static function needs the log's lock. */
#include "space.h"

#include <string.h>
#include <unistd.h>

/* So many segments may be in use however little is live. */
enum { SLACK = 16 };

void space_init(struct space *space, struct log *log, const struct budget *budget,
                const struct options *options) {
    *space = (struct space){.log = log,
                            .budget = budget,
                            .options = options,
                            .growth_lock = PTHREAD_MUTEX_INITIALIZER,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .pass_ended = PTHREAD_COND_INITIALIZER};
    wakeup_init(&space->cleaning_needed);
}

static struct segments *segments_of(const struct space *space) {
    return &space->log->table->segments;
}

static uint64_t live_bytes(const struct space *space) {
    return tally_get(&space->log->table->bytes);
}

static uint64_t key_count(const struct space *space) {
    return tally_get(&space->log->table->keydir.count);
}

bool space_could_hold(const struct space *space, uint64_t size) {
    enum { SEGMENTS_ASIDE = 8 };
    uint64_t max_size = space->options->max_size;
    return max_size == 0 ||
           4 * size + SEGMENTS_ASIDE * (uint64_t)segment_size(segments_of(space)) <= max_size;
}

uint64_t space_keydir_file_size(const struct space *space) {
    enum { PER_PARTITION = 24, PER_SLOT = 96, HEADER = 4096 };
    uint64_t slots = tally_get(&space->file_bytes) >> segments_of(space)->shift;
    return key_count(space) * sizeof(struct keydir_slot) + (uint64_t)PARTITIONS * PER_PARTITION +
           slots * PER_SLOT + HEADER;
}

/* While a keydir is saved, there are two. Needs no lock. */
static uint32_t slot_limit(const struct space *space) {
    uint64_t max_size = space->options->max_size;
    uint64_t others = SLOTS_OFFSET + larger(tally_get(&space->keydir_file_bytes),
                                            space_keydir_file_size(space) / 16 * 33);
    uint64_t bytes = max_size ? max_size - smaller(others, max_size) : ADDRESS_LIMIT;
    return (uint32_t)(smaller(bytes, ADDRESS_LIMIT) >> segments_of(space)->shift);
}

/* A record at either end of a segment may reach far beyond it. */
static uint64_t cleaners_reserve(const struct space *space, uint32_t size) {
    return 2 * (segment_room(segments_of(space)) +
                larger(tally_get(&space->log->table->largest), size));
}

static uint64_t both_reserves(const struct space *space, uint32_t slots, uint32_t size) {
    return cleaners_reserve(space, size) + larger(slots / 32, 1) * segment_room(segments_of(space));
}

static uint64_t room_for_stores(const struct space *space, uint32_t slots, uint32_t size) {
    uint64_t all = (uint64_t)slots * segment_room(segments_of(space));
    return all - smaller(all, both_reserves(space, slots, size));
}

static uint32_t slots_to_stay(const struct space *space) {
    return (uint32_t)smaller(segments_of(space)->count, slot_limit(space));
}

/* A write leaves what a larger one is waiting for, unless that wait leads nowhere. */
static uint32_t left_for_others(const struct space *space, const struct demand *demand) {
    uint32_t wanted = space->wanted;
    return demand->size < wanted && demand->vain_waits == 0 ? wanted : 0;
}

/* A full file still takes an expiry or a mark for an item that it has. */
static bool exceeds_capacity(const struct space *space, const struct demand *demand) {
    enum { FIELDS_MAX = 24 };
    uint32_t left = space->options->may_evict ? left_for_others(space, demand) : 0;
    uint64_t usable =
        room_for_stores(space, slots_to_stay(space), (uint32_t)larger(demand->size, left));
    uint64_t parts = demand->adds_key || demand->growth > FIELDS_MAX ? 28 : 30;
    return demand->growth > 0 &&
           live_bytes(space) + (uint64_t)demand->growth + left > usable / 32 * parts;
}

static enum shortage find_shortage(const struct space *space, const struct demand *demand) {
    uint64_t room = log_room(space->log);
    if (demand->is_delete)
        return room < cleaners_reserve(space, 0) + demand->size ? SHORT_OF_ROOM : SHORT_OF_NOTHING;
    if (demand->adds_key && key_count(space) >= tally_get(&space->budget->key_limit))
        return SHORT_OF_KEYS;
    if (exceeds_capacity(space, demand))
        return SHORT_OF_CAPACITY;
    uint32_t size = (uint32_t)larger(demand->size, left_for_others(space, demand));
    return room < both_reserves(space, segments_of(space)->count, size) + demand->size +
                       left_for_others(space, demand)
               ? SHORT_OF_ROOM
               : SHORT_OF_NOTHING;
}

bool space_admits(struct space *space, struct demand *demand) {
    if (space->signalled_sequence != space->log->header.sequence) {
        space->signalled_sequence = space->log->header.sequence;
        wakeup_signal(&space->cleaning_needed);
    }
    demand->shortage = find_shortage(space, demand);
    return demand->shortage == SHORT_OF_NOTHING;
}

/* Whether the segments in use are more than `extra` beyond what the live bytes justify. With a
 * max_size, the room is better spent on sparing the device. */
static bool is_wasteful(const struct space *space, uint32_t cleaned, uint64_t extra) {
    const struct segments *segments = segments_of(space);
    uint64_t live = live_bytes(space) / segment_room(segments);
    return segments->count - segments->free_count - cleaned >
           live * (space->options->max_size ? 4 : 2) + SLACK + extra;
}

/* The caller holds the growth lock, and not the log's. */
static bool add_slots(struct space *space, uint32_t count) {
    struct log *log = space->log;
    struct segments *segments = segments_of(space);
    uint64_t from = tally_get(&space->file_bytes);
    uint64_t to = file_offset_of(address_of(segments, segments->count + count, 0));
    if (to > from && !file_allocate(log->file->fd, from, to))
        return false;
    tally_set(&space->file_bytes, larger(from, to));
    pthread_mutex_lock(&log->lock);
    pthread_mutex_lock(&log->table->lock);
    while (count > 0 && segments_add_slot(segments))
        count--;
    pthread_mutex_unlock(&log->table->lock);
    pthread_mutex_unlock(&log->lock);
    errno = ENOMEM;
    return count == 0;
}

/* A writer that is far ahead of the cleaner waits for it, unless that has been in vain. Returns
 * whether the write is worth another try. Needs no lock. */
static bool grow(struct space *space, const struct demand *demand) {
    enum { STEP_MAX = 64 << 20 };
    const struct segments *segments = segments_of(space);
    pthread_mutex_lock(&space->growth_lock);
    pthread_mutex_lock(&space->log->lock);
    enum shortage shortage = find_shortage(space, demand);
    bool should_wait =
        shortage == SHORT_OF_KEYS || (shortage == SHORT_OF_ROOM && demand->vain_waits == 0 &&
                                      is_wasteful(space, 0, SLACK + segments->count / 4));
    pthread_mutex_unlock(&space->log->lock);
    uint32_t allowed = slot_limit(space) - slots_to_stay(space);
    bool has_room = shortage == SHORT_OF_NOTHING;
    bool was_just_full =
        space->disk_was_full_at && monotonic_time() - space->disk_was_full_at < SECOND / 4;
    if (!has_room && !should_wait && !was_just_full && allowed > 0) {
        uint64_t step = smaller(segments->count / 8, STEP_MAX >> segments->shift);
        has_room = add_slots(space, (uint32_t)smaller(step + 1, allowed)) || add_slots(space, 1);
        if (!has_room && !space->disk_was_full_at)
            events_fail(&space->log->counts->events, EVENT_WRITE_ERROR, "grow", strerror(errno));
        space->disk_was_full_at = has_room ? 0 : monotonic_time();
    }
    pthread_mutex_unlock(&space->growth_lock);
    return has_room;
}

/* Returns whether the pass did what may help. Needs no lock. */
static bool await_pass(struct space *space, struct demand *demand) {
    bool needs_room = demand->shortage == SHORT_OF_ROOM;
    pthread_mutex_lock(&space->lock);
    uint64_t passes = space->passes;
    uint64_t helpful = space->passes_that_dropped + (needs_room ? space->passes_that_freed : 0);
    space->wanted = (uint32_t)larger(space->wanted, demand->size);
    space->waiters += !demand->is_waiting;
    demand->is_waiting = true;
    space->waiters_for_room += needs_room;
    wakeup_signal(&space->cleaning_needed);
    while (space->passes == passes)
        pthread_cond_wait(&space->pass_ended, &space->lock);
    space->waiters_for_room -= needs_room;
    bool has_helped =
        space->passes_that_dropped + (needs_room ? space->passes_that_freed : 0) != helpful;
    pthread_mutex_unlock(&space->lock);
    return has_helped;
}

static pc_status refuse(struct space *space, const struct demand *demand) {
    struct events *events = &space->log->counts->events;
    if (demand->shortage == SHORT_OF_KEYS) {
        if (!space->options->max_size)
            events_note(events, "add a key to", "its index fills the memory; raise -m");
        return PC_NO_MEMORY;
    }
    if (space->disk_was_full_at)
        events_fail(events, EVENT_WRITE_ERROR, "write to", strerror(ENOSPC));
    return space->disk_was_full_at || space->log->write_has_failed || space->log->sync_has_failed
               ? PC_IO_ERROR
               : PC_NO_MEMORY;
}

/* The first pass may have begun before the cleaner knew of this write. With eviction, several more
 * can find nothing to do, because there is room each time, which other writers then take first. */
static uint32_t vain_waits_allowed(const struct space *space) {
    const struct options *options = space->options;
    return options->may_evict && options->max_size && !space->disk_was_full_at ? 32 : 2;
}

/* Eviction is sure to get there in the end, and mere cleaning is not. */
pc_status space_await(struct space *space, struct demand *demand) {
    uint64_t slots = tally_get(&space->file_bytes) >> segments_of(space)->shift;
    if (grow(space, demand))
        return PC_OK;
    if (demand->vain_waits >= vain_waits_allowed(space) || demand->waits > 2 * slots + SLACK)
        return refuse(space, demand);
    demand->waits += !space->options->may_evict && demand->size >= space->wanted;
    demand->vain_waits = await_pass(space, demand) ? 0 : demand->vain_waits + 1;
    return PC_OK;
}

void space_end_demand(struct space *space, struct demand *demand) {
    if (demand->is_waiting) {
        pthread_mutex_lock(&space->lock);
        if (--space->waiters == 0 || demand->size >= space->wanted)
            space->wanted = 0;
        pthread_mutex_unlock(&space->lock);
    }
    *demand = (struct demand){0};
}

bool space_claim_for_keydirs(struct space *space, uint64_t bytes) {
    uint64_t max_size = space->options->max_size;
    pthread_mutex_lock(&space->growth_lock);
    bool fits = max_size == 0 || bytes <= tally_get(&space->keydir_file_bytes) ||
                larger(tally_get(&space->file_bytes), SLOTS_OFFSET) + bytes <= max_size;
    if (fits)
        tally_set(&space->keydir_file_bytes, bytes);
    pthread_mutex_unlock(&space->growth_lock);
    return fits;
}

/* Whether the file is longer than is allowed or useful, and could do with a slot less. */
static bool is_too_long(const struct space *space, uint64_t room) {
    const struct segments *segments = segments_of(space);
    uint32_t count = segments->count;
    if (count == 0 || room < both_reserves(space, count, 0) + segment_room(segments) ||
        live_bytes(space) > room_for_stores(space, count - 1, 0) / 8 * 7)
        return false;
    return count > slot_limit(space) ||
           (segments->free_count > count / 2 + SLACK && room > 2 * cleaners_reserve(space, 0));
}

struct outlook space_outlook(struct space *space, uint32_t cleaned) {
    enum { MARGIN_MAX = 16 };
    const struct segments *segments = segments_of(space);
    const struct options *options = space->options;
    pthread_mutex_lock(&space->lock);
    struct outlook outlook = {.has_waiter = space->waiters > 0};
    uint32_t wanted = space->wanted;
    pthread_mutex_unlock(&space->lock);
    if (space->disk_was_full_at && monotonic_time() - space->disk_was_full_at > 10 * SECOND)
        space->disk_was_full_at = 0;

    pthread_mutex_lock(&space->log->lock);
    uint32_t count = segments->count;
    bool is_at_limit = count >= slot_limit(space);
    bool cannot_grow = is_at_limit || space->disk_was_full_at;
    bool is_full_of_keys = key_count(space) > tally_get(&space->budget->key_limit) / 32 * 31;
    uint64_t usable = room_for_stores(space, slots_to_stay(space), wanted);
    uint64_t margin = larger(smaller(count / 64, MARGIN_MAX), 1) + (count > slot_limit(space));
    outlook.room = log_room(space->log);
    uint64_t room = outlook.room + (uint64_t)cleaned * segment_room(segments);
    outlook.room_beyond_reserve = outlook.room - smaller(outlook.room, cleaners_reserve(space, 0));
    outlook.needs_room = cannot_grow && room < both_reserves(space, count, wanted) + wanted +
                                                   margin * segment_room(segments);
    outlook.is_full =
        is_full_of_keys || (cannot_grow && live_bytes(space) + wanted > usable / 32 * 27);
    outlook.is_crowded = live_bytes(space) > usable / 5 * 4;
    outlook.may_evict = options->may_evict &&
                        (is_at_limit || is_full_of_keys || options->durability == DURABILITY_CACHE);
    outlook.is_wasteful = is_wasteful(space, cleaned, 0);
    outlook.is_too_long = is_too_long(space, room);
    pthread_mutex_unlock(&space->log->lock);
    return outlook;
}

void space_provide(struct space *space) {
    const struct demand demand = {.is_delete = true, .vain_waits = 1};
    for (bool is_short = true; is_short && grow(space, &demand);) {
        pthread_mutex_lock(&space->log->lock);
        is_short = find_shortage(space, &demand) != SHORT_OF_NOTHING;
        pthread_mutex_unlock(&space->log->lock);
    }
}

bool space_shrink(struct space *space) {
    struct log *log = space->log;
    struct segments *segments = segments_of(space);
    pthread_mutex_lock(&space->growth_lock);
    pthread_mutex_lock(&log->lock);
    uint32_t before = segments->count;
    pthread_mutex_lock(&log->table->lock);
    while (is_too_long(space, log_room(log)) &&
           segments->states[segments->count - 1] == SEGMENT_FREE)
        segments_remove_slot(segments);
    pthread_mutex_unlock(&log->table->lock);
    pthread_mutex_unlock(&log->lock);
    uint64_t size = file_offset_of(address_of(segments, segments->count, 0));
    bool has_shrunk = segments->count < before && ftruncate(log->file->fd, (off_t)size) == 0;
    if (has_shrunk)
        tally_set(&space->file_bytes, size);
    pthread_mutex_unlock(&space->growth_lock);
    return has_shrunk;
}

void space_end_pass(struct space *space, bool has_freed, bool has_dropped) {
    pthread_mutex_lock(&space->lock);
    space->passes++;
    space->passes_that_freed += has_freed;
    space->passes_that_dropped += has_dropped;
    pthread_mutex_unlock(&space->lock);
    pthread_cond_broadcast(&space->pass_ended);
}
