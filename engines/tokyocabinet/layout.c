/* Reading and writing the parts of a Tokyo Cabinet hash database. */
#include "layout.h"

#include "kit/sigbus.h"

#include <stdlib.h>
#include <string.h>

#define MAGIC "ToKyO CaBiNeT"
enum { AT_TYPE = 32, AT_ALIGNMENT = 34, AT_POOL = 35, AT_OPTIONS = 36, AT_BUCKET_COUNT = 40 };
enum { AT_NODE_COUNT = 48, AT_SIZE = 56, AT_FIRST_NODE = 64 };
enum { ALIGNMENT_POWER = 3, OPTION_LARGE = 1, NODE_MAGIC = 0xc8, FREE_MAGIC = 0xb0 };
/* Room after the buckets, where the library may list free blocks. */
enum { POOL_POWER = 12, POOL_POWER_MAX = 20, POOL_SIZE = 64 + (4 << POOL_POWER) };

bool layout_has_magic(const char header[HEADER_SIZE]) {
    return memcmp(header, MAGIC, strlen(MAGIC)) == 0;
}

const char *layout_check_header(const char header[HEADER_SIZE], uint64_t file_size) {
    struct layout layout = layout_of_header(header);
    if (header[AT_TYPE] != 0 || header[AT_ALIGNMENT] != ALIGNMENT_POWER ||
        header[AT_OPTIONS] != OPTION_LARGE || (unsigned char)header[AT_POOL] > POOL_POWER_MAX)
        return "its header is damaged, or tchmgr has retuned it; restore a backup";
    if (layout.bucket_count == 0 || layout.first_node > layout.size ||
        layout.first_node < HEADER_SIZE || (layout.first_node | layout.size) % ALIGNMENT != 0 ||
        layout.bucket_count >= (layout.first_node - HEADER_SIZE) / LINK_SIZE)
        return "its header is damaged; restore a backup";
    return file_size < layout.size ? "it is truncated; restore a backup" : NULL;
}

struct layout layout_of_header(const char header[HEADER_SIZE]) {
    bool big_endian = header[AT_BUCKET_COUNT] == 0; /* it is odd, and far below 2 to the 56th */
    return (struct layout){.size = layout_get(header + AT_SIZE, 8, big_endian),
                           .bucket_count = layout_get(header + AT_BUCKET_COUNT, 8, big_endian),
                           .node_count = layout_get(header + AT_NODE_COUNT, 8, big_endian),
                           .first_node = layout_get(header + AT_FIRST_NODE, 8, big_endian),
                           .big_endian = big_endian};
}

static bool is_prime(uint64_t odd) {
    for (uint64_t divisor = 3; divisor * divisor <= odd; divisor += 2)
        if (odd % divisor == 0)
            return false;
    return true;
}

/* The format's hash spreads keys well only over a prime number of buckets. */
struct layout layout_of_empty(uint64_t fewest_buckets, bool big_endian) {
    uint64_t count = fewest_buckets | 1;
    while (!is_prime(count))
        count += 2;
    uint64_t size = layout_bucket(count) + POOL_SIZE;
    return (struct layout){
        .size = size, .bucket_count = count, .first_node = size, .big_endian = big_endian};
}

void layout_encode_header(const struct layout *layout, char header[HEADER_SIZE]) {
    static const char versioned_magic[] = MAGIC "\n1.0:911\n";
    if (!layout_has_magic(header)) {
        memcpy(header, versioned_magic, sizeof versioned_magic);
        header[AT_ALIGNMENT] = ALIGNMENT_POWER;
        header[AT_POOL] = POOL_POWER;
        header[AT_OPTIONS] = OPTION_LARGE;
    }
    header[AT_FLAGS] = FLAG_OPEN;
    layout_put(header + AT_BUCKET_COUNT, layout->bucket_count, 8, layout->big_endian);
    layout_put(header + AT_NODE_COUNT, layout->node_count, 8, layout->big_endian);
    layout_put(header + AT_SIZE, layout->size, 8, layout->big_endian);
    layout_put(header + AT_FIRST_NODE, layout->first_node, 8, layout->big_endian);
}

uint64_t layout_bucket_of(const struct layout *layout, struct bytes key) {
    enum { START = 19780211, FACTOR = 37 }; /* the format's */
    uint64_t hash = START;
    for (size_t i = 0; i < key.size; i++)
        hash = hash * FACTOR + (unsigned char)key.data[i];
    return layout_bucket(hash % layout->bucket_count);
}

uint8_t layout_tree_hash(struct bytes key) {
    enum { START = 751, FACTOR = 31 }; /* the format's */
    uint32_t hash = START;
    for (size_t i = key.size; i-- > 0;)
        hash = hash * FACTOR ^ (unsigned char)key.data[i];
    return (uint8_t)hash;
}

/* A size has seven bits to a byte, lowest first. All but its last byte are inverted. */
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

static char *put_size(char *to, size_t size) {
    for (; size >= 0x80; size >>= 7)
        *to++ = (char)~(size & 0x7f);
    *to = (char)size;
    return to + 1;
}

bool layout_read_node(const struct layout *layout, uint64_t offset, struct node *node) {
    if (offset < layout->first_node || offset > layout->size - AT_SIZES ||
        (unsigned char)layout->map[offset] != NODE_MAGIC)
        return false;
    struct bytes rest = {layout->map + offset + AT_SIZES, layout->size - offset - AT_SIZES};
    if (!take_size(&rest, &node->key.size) || !take_size(&rest, &node->record.size) ||
        node->key.size > UINT16_MAX || node->key.size + node->record.size > rest.size)
        return false;
    node->offset = offset;
    node->key.data = rest.data;
    node->record.data = rest.data + node->key.size;
    node->left = layout_follow(layout, offset + AT_LEFT);
    node->right = layout_follow(layout, offset + AT_RIGHT);
    return true;
}

struct walk {
    const struct layout *layout;
    node_visit *visit;
    void *context;
    bool is_damaged;
    /* The links yet to be followed. Trees are tiny, unless keys were made to collide. */
    uint64_t *links, *few;
    size_t count, capacity;
};

static bool push(struct walk *walk, uint64_t link) {
    if (walk->count == walk->capacity) {
        uint64_t *more = malloc(2 * walk->capacity * sizeof *more);
        if (!more)
            return false;
        memcpy(more, walk->links, walk->count * sizeof *more);
        if (walk->links != walk->few)
            free(walk->links);
        walk->links = more;
        walk->capacity *= 2;
    }
    walk->links[walk->count++] = link;
    return true;
}

static bool follow_links(void *context) {
    struct walk *walk = context;
    uint64_t landmark = 0; /* moved at each power of two of the steps; meeting it is a cycle */
    for (uint64_t steps = 1; walk->count > 0; steps++) {
        struct node node = {.link = walk->links[--walk->count]};
        uint64_t offset = layout_follow(walk->layout, node.link);
        if (offset == landmark) {
            walk->is_damaged |= offset != 0;
            continue;
        }
        if ((steps & (steps - 1)) == 0)
            landmark = offset;
        if (!layout_read_node(walk->layout, offset, &node)) {
            walk->is_damaged = true;
        } else if (!walk->visit(walk->context, &node)) {
            break;
        } else if ((node.right && !push(walk, offset + AT_RIGHT)) ||
                   (node.left && !push(walk, offset + AT_LEFT))) {
            return false;
        }
        if (walk->is_damaged && steps > 1 << 16)
            break; /* several cycles could go on for ever */
    }
    return true;
}

enum walk_result layout_walk(const struct layout *layout, uint64_t bucket, node_visit *visit,
                             void *context) {
    uint64_t few[16];
    few[0] = bucket;
    struct walk walk = {layout, visit, context, false, few, few, 1, sizeof few / sizeof *few};
    bool is_complete = sigbus_guard(follow_links, &walk);
    if (walk.links != few)
        free(walk.links);
    return !is_complete ? WALK_FAILED : walk.is_damaged ? WALK_DAMAGED : WALK_DONE;
}

static uint64_t aligned(uint64_t size) {
    return (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

uint64_t layout_node_size(struct bytes key, struct bytes record) {
    char sizes[20];
    size_t sizes_size = (size_t)(put_size(put_size(sizes, key.size), record.size) - sizes);
    return aligned(AT_SIZES + sizes_size + key.size + record.size);
}

/* No checksum covers the size of the padding. But no block begins with a zero. */
uint64_t layout_block_size(const struct layout *layout, const struct node *node) {
    uint64_t used = (uint64_t)(node->record.data - layout->map) + node->record.size;
    uint64_t end =
        used + layout_get(layout->map + node->offset + AT_PADDING, 2, layout->big_endian);
    bool is_believable = end % ALIGNMENT == 0 && end <= layout->size;
    for (uint64_t at = aligned(used); is_believable && at < end; at += ALIGNMENT)
        is_believable = layout->map[at] == 0;
    return (is_believable ? end : aligned(used)) - node->offset;
}

void layout_encode_node(const struct layout *layout, char *to, uint64_t size,
                        const struct node *node) {
    to[AT_HASH] = (char)layout_tree_hash(node->key);
    to[0] = (char)NODE_MAGIC;
    layout_put(to + AT_LEFT, node->left / ALIGNMENT, LINK_SIZE, layout->big_endian);
    layout_put(to + AT_RIGHT, node->right / ALIGNMENT, LINK_SIZE, layout->big_endian);
    char *key = put_size(put_size(to + AT_SIZES, node->key.size), node->record.size);
    memmove(key, node->key.data, node->key.size);
    memmove(key + node->key.size, node->record.data, node->record.size);
    uint64_t used = (uint64_t)(key - to) + node->key.size + node->record.size;
    memset(to + used, 0, size - used);
    layout_put(to + AT_PADDING, size - used, 2, layout->big_endian);
}

void layout_encode_free(const struct layout *layout, char to[FREE_HEADER], uint64_t offset,
                        uint64_t size) {
    to[0] = (char)FREE_MAGIC;
    char *check = layout_put(to + 1, size, 4, layout->big_endian);
    put_number(check, checksum((struct bytes){to, 5}, offset), 3);
}

uint64_t layout_free_size(const struct layout *layout, uint64_t offset) {
    char expected[FREE_HEADER];
    uint64_t size = layout_get(layout->map + offset + 1, 4, layout->big_endian);
    layout_encode_free(layout, expected, offset, size);
    bool is_sound = memcmp(layout->map + offset, expected, FREE_HEADER) == 0 &&
                    size % ALIGNMENT == 0 && size <= layout->size - offset;
    return is_sound ? size : 0;
}
