/* What is known of each segment. Those in use are linked in the order of their sequence numbers,
 * and a record that is too long for one goes on in the next. The caller provides the locking. */
#ifndef HYBRID_SEGMENTS_H
#define HYBRID_SEGMENTS_H

#include "headers.h"
#include "keydir.h"

#define NO_SLOT UINT32_MAX

/* Addresses from here on are not in the file, but in the write-back buffer. */
#define ADDRESS_LIMIT ((UINT64_C(1) << ADDRESS_BITS) - (UINT64_C(1) << 32))

enum segment_state {
    SEGMENT_FREE,
    SEGMENT_CACHED, /* the open one, or not yet synced: it is read through the page cache */
    SEGMENT_SYNCED, /* full and durable: it is read from the device, and may be cleaned */
    SEGMENT_CLEANED /* all that matters of it has been copied, but perhaps not synced */
};

enum { LIFETIME_BANDS = 10 };

/* What the cleaner needs to know of a segment's records without reading them. Both parts may be
 * too high. */
struct segment_summary {
    uint32_t references; /* to dead records in other segments, which may have to be passed on */
    struct {
        uint32_t bytes, last_expiry;
    } expiring[LIFETIME_BANDS]; /* each band has lifetimes four times those of the one before */
};

struct segment {
    struct segment_header header;
    struct segment_summary summary;
    uint64_t live; /* the whole size of each live record that has a part here */
    uint32_t older, newer;
    bool awaits_backup, has_bad_sector;
};

struct segments {
    unsigned shift;
    struct segment *by_slot;
    unsigned char *states; /* apart, so that a free slot is quickly found */
    uint32_t count, capacity, free_count;
    uint32_t oldest, newest;
    tally bytes; /* of memory */
};

static inline uint32_t segment_size(const struct segments *segments) {
    return 1U << segments->shift;
}

/* Where records end. A copy of the header follows. */
static inline uint32_t segment_end(const struct segments *segments) {
    return segment_size(segments) - SEGMENT_HEADER_SIZE;
}

/* The room for records. */
static inline uint32_t segment_room(const struct segments *segments) {
    return segment_size(segments) - 2 * SEGMENT_HEADER_SIZE;
}

static inline uint64_t address_of(const struct segments *segments, uint32_t slot, uint32_t offset) {
    return (uint64_t)slot << segments->shift | offset;
}

static inline uint32_t address_slot(const struct segments *segments, uint64_t address) {
    return (uint32_t)(address >> segments->shift);
}

static inline uint32_t address_offset(const struct segments *segments, uint64_t address) {
    return (uint32_t)address & (segment_size(segments) - 1);
}

/* The sequence number of the segment at any address, or 0 if there is none. */
static inline uint64_t segments_sequence_at(const struct segments *segments, uint64_t address) {
    uint64_t slot = address >> segments->shift;
    return slot < segments->count ? segments->by_slot[slot].header.sequence : 0;
}

void segments_init(struct segments *segments, unsigned shift);
void segments_destroy(struct segments *segments);

/* Adds a free slot at the end, which fails for lack of memory; or removes one. */
bool segments_add_slot(struct segments *segments);
void segments_remove_slot(struct segments *segments);

/* The first free slot, or NO_SLOT. */
uint32_t segments_find_free(const struct segments *segments);
/* Makes a free slot the newest segment. */
void segments_open(struct segments *segments, uint32_t slot, const struct segment_header *header);
void segments_free(struct segments *segments, uint32_t slot);

/* Counts a record as live, or as live no more. */
void segments_count(struct segments *segments, const struct entry *entry, bool is_live);

void summary_note_expiry(struct segment_summary *summary, uint32_t size, pc_time expiry,
                         pc_time now);
void summary_forget_expired(struct segment_summary *summary, pc_time now);
/* An estimate of the live bytes that have expired. */
uint64_t segment_expired(const struct segment *segment, pc_time now);

#endif
