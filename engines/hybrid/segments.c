/* The table of segments. */
#include "segments.h"

#include <stdlib.h>
#include <string.h>

void segments_init(struct segments *segments, unsigned shift) {
    *segments = (struct segments){.shift = shift, .oldest = NO_SLOT, .newest = NO_SLOT};
}

void segments_destroy(struct segments *segments) {
    free(segments->by_slot);
    free(segments->states);
}

bool segments_add_slot(struct segments *segments) {
    if (segments->count == segments->capacity) {
        uint32_t capacity = segments->capacity + segments->capacity / 8 + 16;
        struct segment *by_slot = realloc(segments->by_slot, capacity * sizeof *by_slot);
        if (!by_slot)
            return false;
        segments->by_slot = by_slot;
        unsigned char *states = realloc(segments->states, capacity);
        if (!states)
            return false;
        segments->states = states;
        segments->capacity = capacity;
        tally_set(&segments->bytes, capacity * (sizeof *by_slot + 1));
    }
    segments->by_slot[segments->count] = (struct segment){.older = NO_SLOT, .newer = NO_SLOT};
    segments->states[segments->count++] = SEGMENT_FREE;
    segments->free_count++;
    return true;
}

void segments_remove_slot(struct segments *segments) {
    segments->count--;
    segments->free_count--;
}

uint32_t segments_find_free(const struct segments *segments) {
    if (segments->free_count == 0)
        return NO_SLOT;
    const unsigned char *found = memchr(segments->states, SEGMENT_FREE, segments->count);
    return (uint32_t)(found - segments->states);
}

void segments_open(struct segments *segments, uint32_t slot, const struct segment_header *header) {
    struct segment *all = segments->by_slot;
    all[slot] = (struct segment){.header = *header, .older = segments->newest, .newer = NO_SLOT};
    *(segments->newest == NO_SLOT ? &segments->oldest : &all[segments->newest].newer) = slot;
    segments->newest = slot;
    segments->states[slot] = SEGMENT_CACHED;
    segments->free_count--;
}

void segments_free(struct segments *segments, uint32_t slot) {
    struct segment *all = segments->by_slot;
    uint32_t older = all[slot].older;
    uint32_t newer = all[slot].newer;
    *(older == NO_SLOT ? &segments->oldest : &all[older].newer) = newer;
    *(newer == NO_SLOT ? &segments->newest : &all[newer].older) = older;
    all[slot] = (struct segment){.older = NO_SLOT, .newer = NO_SLOT};
    segments->states[slot] = SEGMENT_FREE;
    segments->free_count++;
}

void segments_count(struct segments *segments, const struct entry *entry, bool is_live) {
    if (entry->address >= ADDRESS_LIMIT)
        return;
    uint32_t slot = address_slot(segments, entry->address);
    int64_t beyond =
        (int64_t)address_offset(segments, entry->address) + entry->size - segment_end(segments);
    for (;; beyond -= segment_room(segments)) {
        struct segment *segment = &segments->by_slot[slot];
        /* If damage took a part of the record, the links may have changed since it was counted. */
        segment->live = is_live ? segment->live + entry->size
                                : segment->live - smaller(entry->size, segment->live);
        slot = segment->newer;
        if (beyond <= 0 || slot == NO_SLOT)
            return;
    }
}

void summary_note_expiry(struct segment_summary *summary, uint32_t size, pc_time expiry,
                         pc_time now) {
    if (expiry == PC_NEVER)
        return;
    uint64_t lifetime = expiry > now ? (uint64_t)(expiry - now) : 1;
    size_t band = smaller((size_t)(63 - __builtin_clzll(lifetime)) / 2, LIFETIME_BANDS - 1);
    summary->expiring[band].bytes += size;
    if (expiry > summary->expiring[band].last_expiry)
        summary->expiring[band].last_expiry = (uint32_t)expiry;
}

void summary_forget_expired(struct segment_summary *summary, pc_time now) {
    for (size_t band = 0; band < LIFETIME_BANDS; band++)
        if (summary->expiring[band].last_expiry <= now)
            summary->expiring[band].bytes = 0;
}

uint64_t segment_expired(const struct segment *segment, pc_time now) {
    uint64_t bytes = 0;
    for (size_t band = 0; band < LIFETIME_BANDS; band++)
        if (segment->summary.expiring[band].last_expiry <= now)
            bytes += segment->summary.expiring[band].bytes;
    return smaller(bytes, segment->live);
}
