/* The two headers of the log's file: the root, which is at its start, and a segment's.
 * docs/file-formats.md gives both byte by byte.
 *
 * A record has an *address*, which says where it is: its segment's slot in the file, then its
 * offset. It also has a *position*, which says when it was written: its segment's sequence number,
 * then its offset. Slots are used again; sequence numbers are not. */
#ifndef HYBRID_HEADERS_H
#define HYBRID_HEADERS_H

#include "kit/bytes.h"

#include <plugcached/engine.h>

enum { ROOT_SIZE = 4096, SEGMENT_HEADER_SIZE = 64, SEGMENT_SHIFT_MIN = 16, SEGMENT_SHIFT_MAX = 26 };

static inline uint64_t position_of(uint64_t sequence, uint32_t offset) {
    return sequence << SEGMENT_SHIFT_MAX | offset;
}

static inline uint64_t position_sequence(uint64_t position) {
    return position >> SEGMENT_SHIFT_MAX;
}

static inline uint32_t position_offset(uint64_t position) {
    return (uint32_t)position & ((1U << SEGMENT_SHIFT_MAX) - 1);
}

#define ROOT_MAGIC "plugcached hybrid\n"

struct root {
    uint64_t generation; /* of two copies, the higher one counts */
    unsigned segment_shift;
    uint64_t first_sequence; /* the segments before this one were flushed */
    pc_time flush_at;        /* a flush that is yet to come, or 0 */
    uint64_t revision;       /* at least this one has been issued */
    uint64_t keydir_ids[2];  /* the saved keydirs that belong to this log */
    uint64_t slot_count;     /* after a clean stop, and else 0 */
    uint64_t cache_mount;    /* while it runs with durability=cache, mount_identity; else 0 */
    struct hasher hasher;
    uint32_t metadata_size; /* plus one, or 0 for none */
    char metadata[PC_METADATA_MAX];
};

/* In the order of how much they tell. */
enum root_state { ROOT_FOREIGN, ROOT_DAMAGED, ROOT_OK, ROOT_NEWER };

void root_encode(char to[ROOT_SIZE], const struct root *root);
enum root_state root_decode(const char from[ROOT_SIZE], struct root *root);

struct segment_header {
    uint64_t sequence; /* 0 for a free slot */
    uint64_t salt;
    uint64_t revision; /* the last one issued when the segment was opened */
    uint64_t synced;   /* the position up to which the log was synced then */
    /* The record that reaches into this segment from an earlier one, or zeros. */
    uint64_t carried_address, carried_sequence;
    uint32_t first; /* the offset of the first record that starts here */
};

/* `seed` ties a header to its log and its slot. */
void segment_header_encode(char to[SEGMENT_HEADER_SIZE], const struct segment_header *header,
                           uint64_t seed);
bool segment_header_decode(const char from[SEGMENT_HEADER_SIZE], struct segment_header *header,
                           uint64_t seed);

#endif
