/* A Tokyo Cabinet hash database, as its specification lays it out. After the header comes an array
 * of buckets. Each is the root of a binary tree of nodes. Between the nodes lie free blocks.
 *
 *   0      1      2      10      18        20
 *   | 0xC8 | hash | left | right | padding | key size | record size | key | record | zeros |
 *
 *   0      1      5       8
 *   | 0xB0 | size | check | anything |
 *
 * The functions that read trust no offset or size that they find. */
#ifndef TOKYOCABINET_LAYOUT_H
#define TOKYOCABINET_LAYOUT_H

#include "kit/superblock.h"

enum {
    HEADER_SIZE = 256,
    AT_FLAGS = 33,
    FLAG_OPEN = 1,
    AT_SUPERBLOCK = 128, /* in the "opaque region", which the format leaves to us */
    AT_COMMITS = 248,    /* how many transactions the database has had */
    ALIGNMENT = 8,
    LINK_SIZE = 8, /* a bucket, or a node's left or right */
    AT_HASH = 1,
    AT_LEFT = 2,
    AT_RIGHT = 10,
    AT_PADDING = 18,
    AT_SIZES = 20,
    NODE_OVERHEAD = 26, /* on average */
    FREE_HEADER = 8,
    FREE_BLOCK_MAX = INT32_MAX / ALIGNMENT * ALIGNMENT,
};

struct layout {
    char *map;
    uint64_t size; /* the file may be larger */
    uint64_t bucket_count, node_count;
    uint64_t first_node;
    bool big_endian; /* the specification says little-endian, but Debian's library is not */
};

struct node {
    uint64_t offset;
    uint64_t link; /* the offset of what points to it */
    uint64_t left, right;
    struct bytes key, record;
};

static inline uint64_t layout_get(const char *from, size_t size, bool big_endian) {
    uint64_t number = get_number(from, size);
    return big_endian ? __builtin_bswap64(number) >> (64 - 8 * size) : number;
}

static inline char *layout_put(char *to, uint64_t number, size_t size, bool big_endian) {
    return put_number(to, big_endian ? __builtin_bswap64(number) >> (64 - 8 * size) : number, size);
}

/* ---- The header ---- */

bool layout_has_magic(const char header[HEADER_SIZE]);
/* Returns NULL, or why this is not a whole database of the kind that we write. */
const char *layout_check_header(const char header[HEADER_SIZE], uint64_t file_size);
/* These two leave `map` NULL. */
struct layout layout_of_header(const char header[HEADER_SIZE]);
struct layout layout_of_empty(uint64_t fewest_buckets, bool big_endian);
/* Marks the file as open, and leaves the opaque region alone. */
void layout_encode_header(const struct layout *layout, char header[HEADER_SIZE]);

/* ---- Trees ---- */

/* The offset of the bucket with this number. */
static inline uint64_t layout_bucket(uint64_t number) {
    return HEADER_SIZE + number * LINK_SIZE;
}
uint64_t layout_bucket_of(const struct layout *layout, struct bytes key);
/* Orders a tree, before the keys themselves do. */
uint8_t layout_tree_hash(struct bytes key);

/* The offset that a link points to, or 0. */
static inline uint64_t layout_follow(const struct layout *layout, uint64_t link) {
    return layout_get(layout->map + link, LINK_SIZE, layout->big_endian) * ALIGNMENT;
}

/* False if there is none. Leaves `link` alone. */
bool layout_read_node(const struct layout *layout, uint64_t offset, struct node *node);

/* Returns whether the walk should go on. */
typedef bool node_visit(void *context, const struct node *node);
enum walk_result {
    WALK_DONE,
    WALK_DAMAGED, /* the tree may hide more nodes, and some may have been visited twice */
    WALK_FAILED   /* with the cause in errno */
};
/* Visits a bucket's nodes. It relies on no order among them, and survives a bad sector. */
enum walk_result layout_walk(const struct layout *layout, uint64_t bucket, node_visit *visit,
                             void *context);

/* ---- Blocks ---- */

/* The least that a node takes. */
uint64_t layout_node_size(struct bytes key, struct bytes record);
/* With its padding, if that can be believed. */
uint64_t layout_block_size(const struct layout *layout, const struct node *node);
/* Fills `size` bytes. The key and the record may lie in them, further on than they will be. */
void layout_encode_node(const struct layout *layout, char *to, uint64_t size,
                        const struct node *node);

void layout_encode_free(const struct layout *layout, char to[FREE_HEADER], uint64_t offset,
                        uint64_t size);
/* The size of the free block at `offset`, or 0 if it has no check, as the library's do not. */
uint64_t layout_free_size(const struct layout *layout, uint64_t offset);

#endif
