/* Reading a Tokyo Cabinet hash database in place. After the header comes an array of buckets. Each
 * is the root of a binary tree of records, and offsets count in units of the alignment:
 *
 *   0      1      2      10      18        20
 *   | 0xC8 | hash | left | right | padding | key size | value size | key | value | */
#include "layout.h"

#include <stdlib.h>
#include <string.h>

enum { AT_TYPE = 32, AT_ALIGNMENT = 34, AT_POOL = 35, AT_OPTIONS = 36, AT_BUCKET_COUNT = 40 };
enum { AT_SIZE = 56, AT_FIRST_RECORD = 64 };
enum { OFFSET_SIZE = 8, OPTION_LARGE = 1, POOL_POWER_MAX = 20 };
enum { RECORD_MAGIC = 0xc8, FREE_MAGIC = 0xb0 };
enum { AT_HASH = 1, AT_LEFT = 2, AT_RIGHT = 10, AT_PADDING = 18, AT_SIZES = 20 };

const char *layout_check_header(const char header[HEADER_SIZE], uint64_t file_size) {
    struct layout layout = layout_of(header);
    if (header[AT_TYPE] != 0 || header[AT_ALIGNMENT] != ALIGNMENT_POWER ||
        header[AT_OPTIONS] != OPTION_LARGE || (unsigned char)header[AT_POOL] > POOL_POWER_MAX)
        return "its header is damaged, or tchmgr has retuned it; restore a backup";
    if (layout.bucket_count == 0 || layout.first_record > layout.size ||
        layout.first_record < HEADER_SIZE ||
        layout.bucket_count >= (layout.first_record - HEADER_SIZE) / OFFSET_SIZE)
        return "its header is damaged; restore a backup";
    return file_size < layout.size ? "it is truncated; restore a backup" : NULL;
}

/* The number of buckets is odd, and far below 2 to the 56th. */
bool layout_is_big_endian(const char header[HEADER_SIZE]) {
    return header[AT_BUCKET_COUNT] == 0;
}

struct layout layout_of(const char *map) {
    bool big_endian = layout_is_big_endian(map);
    return (struct layout){.map = map,
                           .size = library_number(map + AT_SIZE, 8, big_endian),
                           .bucket_count = library_number(map + AT_BUCKET_COUNT, 8, big_endian),
                           .first_record = library_number(map + AT_FIRST_RECORD, 8, big_endian),
                           .big_endian = big_endian};
}

uint64_t layout_bucket_of(const struct layout *layout, struct bytes key) {
    enum { START = 19780211, FACTOR = 37 }; /* the format's */
    uint64_t hash = START;
    for (size_t i = 0; i < key.size; i++)
        hash = hash * FACTOR + (unsigned char)key.data[i];
    return hash % layout->bucket_count;
}

const char *layout_bucket_address(const struct layout *layout, uint64_t bucket) {
    return layout->map + HEADER_SIZE + bucket * OFFSET_SIZE;
}

static uint64_t offset_at(const struct layout *layout, const char *address) {
    return library_number(address, OFFSET_SIZE, layout->big_endian) << ALIGNMENT_POWER;
}

const char *layout_root_address(const struct layout *layout, uint64_t bucket) {
    uint64_t offset = offset_at(layout, layout_bucket_address(layout, bucket));
    return layout->map + (offset < layout->size ? offset : 0);
}

/* Seven bits to a byte, lowest first. All but the last byte are inverted. */
static bool take_size(struct bytes *rest, size_t *size) {
    *size = 0;
    for (unsigned shift = 0; rest->size > 0 && shift < 35; shift += 7) {
        unsigned byte = (unsigned char)*rest->data++;
        rest->size--;
        *size |= (size_t)(byte < 0x80 ? byte : ~byte & 0x7f) << shift;
        if (byte < 0x80)
            return true;
    }
    return false;
}

struct node {
    uint64_t left, right;
    struct bytes key, record;
};

/* No checksum covers these two fields, and the library trusts them. With a wrong hash it misses the
 * record and adds a second one; with wrong padding it writes over the records that follow. */
static bool suits_library(const struct layout *layout, const char *start, const struct node *node) {
    enum { START = 751, FACTOR = 31 }; /* the format's */
    uint32_t hash = START;
    for (size_t i = node->key.size; i-- > 0;)
        hash = hash * FACTOR ^ (unsigned char)node->key.data[i];
    uint64_t end = (uint64_t)(node->record.data - layout->map) + node->record.size +
                   library_number(start + AT_PADDING, 2, layout->big_endian);
    unsigned next = end < layout->size ? (unsigned char)layout->map[end] : 0;
    return (uint8_t)hash == (uint8_t)start[AT_HASH] && end % (1 << ALIGNMENT_POWER) == 0 &&
           (end == layout->size || next == RECORD_MAGIC || next == FREE_MAGIC);
}

static bool read_node(const struct layout *layout, uint64_t offset, struct node *node) {
    if (offset < layout->first_record || offset > layout->size - AT_SIZES ||
        (unsigned char)layout->map[offset] != RECORD_MAGIC)
        return false;
    const char *start = layout->map + offset;
    struct bytes rest = {start + AT_SIZES, layout->size - offset - AT_SIZES};
    if (!take_size(&rest, &node->key.size) || !take_size(&rest, &node->record.size) ||
        node->key.size + node->record.size > rest.size)
        return false;
    node->key.data = rest.data;
    node->record.data = rest.data + node->key.size;
    if (layout->for_library && !suits_library(layout, start, node))
        return false;
    node->left = offset_at(layout, start + AT_LEFT);
    node->right = offset_at(layout, start + AT_RIGHT);
    return true;
}

/* The right branches yet to be walked. Trees are tiny, unless keys were made to collide. */
struct branches {
    uint64_t *offsets;
    size_t count, capacity;
    uint64_t few[16];
};

static bool push(struct branches *branches, uint64_t offset) {
    if (branches->count == branches->capacity) {
        uint64_t *more = malloc(2 * branches->capacity * sizeof *more);
        if (!more)
            return false;
        memcpy(more, branches->offsets, branches->count * sizeof *more);
        if (branches->offsets != branches->few)
            free(branches->offsets);
        branches->offsets = more;
        branches->capacity *= 2;
    }
    branches->offsets[branches->count++] = offset;
    return true;
}

bool layout_walk(const struct layout *layout, uint64_t bucket, const struct bytes *key,
                 size_t number, base_visit *visit, void *context) {
    struct branches branches;
    branches.offsets = branches.few;
    branches.count = 0;
    branches.capacity = sizeof branches.few / sizeof *branches.few;
    uint64_t offset = offset_at(layout, layout_bucket_address(layout, bucket));
    uint64_t landmark = 0; /* moved at each power of two of the steps; meeting it is a cycle */
    bool damaged = false;
    bool found = false;
    bool complete = true;
    for (uint64_t steps = 1; offset != 0 && offset != landmark && !found && complete; steps++) {
        struct node node = {0};
        if ((steps & (steps - 1)) == 0)
            landmark = offset;
        if (!read_node(layout, offset, &node)) {
            damaged = true;
        } else if (!key ||
                   (key->size == node.key.size && !memcmp(key->data, node.key.data, key->size))) {
            visit(context, number, node.key, node.record);
            found = key != NULL;
        }
        if (node.right)
            complete = push(&branches, node.right);
        offset = node.left || branches.count == 0 ? node.left : branches.offsets[--branches.count];
    }
    if (!found && complete && (damaged || offset != 0))
        visit(context, number, key ? *key : (struct bytes){0}, (struct bytes){0});
    if (branches.offsets != branches.few)
        free(branches.offsets);
    return complete;
}
