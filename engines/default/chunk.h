/* An item as it lies in memory.
 *
 *   0          7       8          12      14           16         17     18
 *   | revision | marks | last_use | stamp | value_size | key_size | bits | key | value | ...
 *
 * After the value come only those fields that the item uses: flags (4 bytes), a cas that differs
 * from the revision (8), and an expiry (4). The expiry is last so that a touch can add it.
 *
 * An item too large for any slab class keeps its key and value in a blob. Its chunk has no key,
 * and a `struct blob_link` in place of the value. */
#ifndef DEFAULT_CHUNK_H
#define DEFAULT_CHUNK_H

#include <plugcached/engine.h>
#include <string.h>

enum chunk_bits {
    CHUNK_FREQUENCY = 0x03, /* hits, up to 3 */
    CHUNK_FETCHED = 0x04,
    CHUNK_HAS_FLAGS = 0x08,
    CHUNK_HAS_CAS = 0x10,
    CHUNK_HAS_EXPIRY = 0x20,
    CHUNK_HAS_BLOB = 0x40,
    CHUNK_LIVE = 0x80, /* holds an item; a free chunk keeps the next free one in value_size */
};

/* Most items are small, and rounding them up to 8 bytes would waste about 2% more. */
enum { CHUNK_ALIGNMENT = 4 };

struct __attribute__((packed, aligned(CHUNK_ALIGNMENT))) chunk {
    uint64_t revision : 56;
    uint64_t marks : 8;
    uint32_t last_use;
    uint16_t stamp; /* the eviction policy's clock at the last use */
    uint16_t value_size;
    uint8_t key_size;
    uint8_t bits;
    char data[];
};

/* The hash and the size are repeated here for the sweep, which cannot follow the pointer: it holds
 * no lock, so the blob may be gone. */
struct blob_link {
    struct blob *blob;
    uint64_t hash;
    uint64_t size;
};

enum {
    CHUNK_HEADER = offsetof(struct chunk, data),
    CHUNK_KEY_MAX = UINT8_MAX,
    CHUNK_OPTIONAL = CHUNK_HAS_FLAGS | CHUNK_HAS_CAS | CHUNK_HAS_EXPIRY,
};

/* The bytes that the optional fields named in `bits` take. */
static inline size_t chunk_fields_size(unsigned bits) {
    return (bits & CHUNK_HAS_FLAGS ? sizeof(uint32_t) : 0) +
           (bits & CHUNK_HAS_CAS ? sizeof(uint64_t) : 0) +
           (bits & CHUNK_HAS_EXPIRY ? sizeof(uint32_t) : 0);
}

static inline size_t chunk_size_for(size_t key_size, size_t value_size, unsigned bits) {
    return CHUNK_HEADER + key_size + value_size + chunk_fields_size(bits);
}

static inline size_t chunk_used_size(const struct chunk *chunk) {
    return chunk_size_for(chunk->key_size, chunk->value_size, chunk->bits);
}

static inline char *chunk_value(struct chunk *chunk) {
    return chunk->data + chunk->key_size;
}

/* Where an optional field lies in `data`: after those whose bits are lower. */
static inline size_t chunk_field_offset(const struct chunk *chunk, enum chunk_bits field) {
    return (size_t)chunk->key_size + chunk->value_size +
           chunk_fields_size(chunk->bits & (field - 1));
}

static inline uint32_t chunk_expiry(const struct chunk *chunk) {
    uint32_t expiry = PC_NEVER;
    if (chunk->bits & CHUNK_HAS_EXPIRY)
        memcpy(&expiry, chunk->data + chunk_field_offset(chunk, CHUNK_HAS_EXPIRY), sizeof expiry);
    return expiry;
}

static inline struct blob_link chunk_blob_link(const struct chunk *chunk) {
    struct blob_link link;
    memcpy(&link, chunk->data, sizeof link);
    return link;
}

/* The memory that the item needs, with its blob. */
static inline size_t chunk_item_size(const struct chunk *chunk) {
    return chunk_used_size(chunk) +
           (chunk->bits & CHUNK_HAS_BLOB ? chunk_blob_link(chunk).size : 0);
}

/* Fills all of a header but its group. */
static inline void chunk_read_header(const struct chunk *chunk, pc_header *header) {
    header->revision = header->cas = chunk->revision;
    header->marks = (uint8_t)chunk->marks;
    header->last_use = chunk->last_use;
    header->fetched = chunk->bits & CHUNK_FETCHED;
    header->flags = 0;
    header->expiry = chunk_expiry(chunk);
    if (chunk->bits & CHUNK_HAS_FLAGS)
        memcpy(&header->flags, chunk->data + chunk_field_offset(chunk, CHUNK_HAS_FLAGS),
               sizeof header->flags);
    if (chunk->bits & CHUNK_HAS_CAS)
        memcpy(&header->cas, chunk->data + chunk_field_offset(chunk, CHUNK_HAS_CAS),
               sizeof header->cas);
}

/* The chunk's sizes and bits are already set, and say which optional fields it has. */
static inline void chunk_write_header(struct chunk *chunk, const pc_header *header) {
    uint32_t expiry = (uint32_t)header->expiry;
    chunk->revision = header->revision & (UINT64_MAX >> 8);
    chunk->marks = header->marks;
    chunk->last_use = (uint32_t)header->last_use;
    if (chunk->bits & CHUNK_HAS_FLAGS)
        memcpy(chunk->data + chunk_field_offset(chunk, CHUNK_HAS_FLAGS), &header->flags,
               sizeof header->flags);
    if (chunk->bits & CHUNK_HAS_CAS)
        memcpy(chunk->data + chunk_field_offset(chunk, CHUNK_HAS_CAS), &header->cas,
               sizeof header->cas);
    if (chunk->bits & CHUNK_HAS_EXPIRY)
        memcpy(chunk->data + chunk_field_offset(chunk, CHUNK_HAS_EXPIRY), &expiry, sizeof expiry);
}

#endif
