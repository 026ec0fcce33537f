/* The hash table. */
#include "table.h"

#include "kit/record.h"
#include "kit/sigbus.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    PADDING_MAX = 32, /* more room than this beside a node becomes a free block */
    SPARE_MAX = 4 << 20,
};

struct table *table_open(int fd, struct undo_log *log, const char header[HEADER_SIZE]) {
    struct table *table = calloc(1, sizeof *table);
    if (!table || !pager_open(&table->pager, fd, log)) {
        free(table);
        return NULL;
    }
    table->fd = fd;
    table->layout = layout_of_header(header);
    table->layout.map = table->pager.map;
    return table;
}

struct table *table_create(const char *path, uint64_t fewest_buckets, bool big_endian) {
    struct layout layout = layout_of_empty(fewest_buckets, big_endian);
    char header[HEADER_SIZE] = {0};
    layout_encode_header(&layout, header);
    int fd = file_create_database(path);
    struct table *table =
        fd >= 0 && file_allocate(fd, 0, layout.size) && file_write(fd, header, HEADER_SIZE, 0)
            ? table_open(fd, NULL, header)
            : NULL;
    if (!table && fd >= 0) {
        int error = errno;
        unlink(path);
        close(fd);
        errno = error;
    }
    return table;
}

void table_close(struct table *table) {
    if (!table)
        return;
    free_space_forget(&table->free_space);
    pager_close(&table->pager);
    close(table->fd);
    free(table);
}

/* ---- Finding ---- */

struct search {
    const struct layout *layout;
    struct lookup *lookup;
};

/* A link that is damaged may lead into another bucket, which a change must leave alone. */
static bool inspect(void *context, const struct node *node) {
    const struct search *search = context;
    struct lookup *lookup = search->lookup;
    bool is_wanted = bytes_equal(node->key, lookup->key);
    if (is_wanted)
        lookup->node = *node;
    lookup->needs_repair |=
        (uint8_t)search->layout->map[node->offset + AT_HASH] != layout_tree_hash(node->key) ||
        (!is_wanted && layout_bucket_of(search->layout, node->key) != lookup->bucket);
    return true;
}

bool table_look_up(const struct table *table, struct bytes key, struct lookup *lookup) {
    const struct layout *layout = &table->layout;
    *lookup = (struct lookup){.key = key, .bucket = layout_bucket_of(layout, key)};
    enum walk_result result =
        layout_walk(layout, lookup->bucket, inspect, &(struct search){layout, lookup});
    lookup->needs_repair |= result == WALK_DAMAGED;
    return result != WALK_FAILED;
}

static bool check_record(void *context) {
    const struct node *node = context;
    return record_is_intact(node->record, node->key);
}

bool table_is_intact(const struct node *node) {
    return sigbus_guard(check_record, (void *)node);
}

/* ---- Trees ---- */

void table_set_link(struct table *table, uint64_t link, uint64_t offset) {
    layout_put(pager_change(&table->pager, link, LINK_SIZE), offset / ALIGNMENT, LINK_SIZE,
               table->layout.big_endian);
}

/* The link that points, or would point, to a key's node. The greater keys are on the left. */
static uint64_t link_for(const struct layout *layout, uint64_t bucket, struct bytes key) {
    int hash = layout_tree_hash(key);
    uint64_t link = bucket;
    for (struct node node; layout_read_node(layout, layout_follow(layout, link), &node);) {
        int order = hash - (uint8_t)layout->map[node.offset + AT_HASH];
        order = order ? order : (int)key.size - (int)node.key.size;
        order = order ? order : memcmp(key.data, node.key.data, key.size);
        if (order == 0)
            break;
        link = node.offset + (order > 0 ? AT_LEFT : AT_RIGHT);
    }
    return link;
}

void table_unlink(struct table *table, const struct node *node) {
    if (node->left && node->right) {
        uint64_t link = node->left + AT_RIGHT;
        while (layout_follow(&table->layout, link))
            link = layout_follow(&table->layout, link) + AT_RIGHT;
        table_set_link(table, link, node->right);
    }
    table_set_link(table, node->link, node->left ? node->left : node->right);
    table->layout.node_count -= table->layout.node_count > 0;
}

struct repair {
    struct table *table;
    uint64_t bucket;
    uint64_t *offsets;
    size_t count, capacity;
    bool lacks_memory;
};

static bool gather(void *context, const struct node *node) {
    struct repair *repair = context;
    if (layout_bucket_of(&repair->table->layout, node->key) != repair->bucket)
        return true;
    if (repair->count == repair->capacity) {
        repair->capacity = 2 * repair->capacity + 16;
        uint64_t *more = realloc(repair->offsets, repair->capacity * sizeof *more);
        if ((repair->lacks_memory = more == NULL))
            return false;
        repair->offsets = more;
    }
    repair->offsets[repair->count++] = node->offset;
    return true;
}

static bool relink(void *context) {
    const struct repair *repair = context;
    struct table *table = repair->table;
    table_set_link(table, repair->bucket, 0);
    for (size_t i = 0; i < repair->count; i++) {
        struct node node;
        if (!layout_read_node(&table->layout, repair->offsets[i], &node))
            continue;
        uint64_t link = link_for(&table->layout, repair->bucket, node.key);
        if (layout_follow(&table->layout, link))
            continue;
        char *start = pager_change(&table->pager, node.offset, AT_PADDING);
        start[AT_HASH] = (char)layout_tree_hash(node.key);
        memset(start + AT_LEFT, 0, 2 * (size_t)LINK_SIZE);
        table_set_link(table, link, node.offset);
    }
    return true;
}

bool table_repair(struct table *table, uint64_t bucket) {
    struct repair repair = {.table = table, .bucket = bucket};
    bool is_repaired = layout_walk(&table->layout, bucket, gather, &repair) != WALK_FAILED &&
                       !repair.lacks_memory && sigbus_guard(relink, &repair);
    free(repair.offsets);
    return is_repaired;
}

/* ---- Blocks ---- */

void table_mark_free(struct table *table, struct block block) {
    for (uint64_t done = 0; done < block.size; done += FREE_BLOCK_MAX)
        layout_encode_free(&table->layout,
                           pager_change(&table->pager, block.offset + done, FREE_HEADER),
                           block.offset + done, smaller(block.size - done, FREE_BLOCK_MAX));
}

static void release(struct table *table, struct block block) {
    table_mark_free(table, block);
    if (block.size > 0)
        free_space_add(&table->free_space, block);
}

/* Cuts a block down to `size` and perhaps some padding. Returns the rest, which may be empty. */
static struct block split(struct block *block, uint64_t size) {
    uint64_t rest = block->size - size > PADDING_MAX ? block->size - size : 0;
    block->size -= rest;
    return (struct block){block->offset + block->size, rest};
}

static bool allocate(struct table *table, uint64_t size, struct block *block) {
    if (free_space_take(&table->free_space, size, block)) {
        struct block rest = split(block, size);
        table_mark_free(table, rest);
        if (rest.size > 0)
            free_space_put_back(&table->free_space, rest);
    } else if (table->layout.size + size <=
               smaller(table->pager.file_size, table->pager.map_size)) {
        *block = (struct block){table->layout.size, size};
        table->layout.size += size;
    } else {
        return false;
    }
    pager_change(&table->pager, block->offset, FREE_HEADER);
    pager_fill(&table->pager, block->offset, block->size);
    return true;
}

/* The room of a damaged node is left to the next compaction, as its size may be wrong. */
bool table_change(struct table *table, const struct lookup *lookup, struct bytes record) {
    const struct node *old = &lookup->node;
    struct block unused = {old->offset, 0};
    struct block block = {0};
    uint64_t size = layout_node_size(lookup->key, record);
    if (old->offset && table_is_intact(old))
        unused.size = layout_block_size(&table->layout, old);
    if (record.size == 0) {
        if (old->offset)
            table_unlink(table, old);
    } else if (size <= unused.size) {
        block = unused;
        unused = split(&block, size);
        pager_change(&table->pager, block.offset, block.size);
    } else if (allocate(table, size, &block)) {
        table_set_link(
            table, old->offset ? old->link : link_for(&table->layout, lookup->bucket, lookup->key),
            block.offset);
        table->layout.node_count += old->offset == 0;
    } else {
        return false;
    }
    if (block.size > 0)
        layout_encode_node(
            &table->layout, table->layout.map + block.offset, block.size,
            &(struct node){
                .left = old->left, .right = old->right, .key = lookup->key, .record = record});
    release(table, unused);
    return true;
}

bool table_grow(struct table *table, uint64_t size, uint64_t limit) {
    uint64_t needed = table->layout.size + size;
    uint64_t wanted = smaller(needed + smaller(needed / 16, SPARE_MAX), larger(needed, limit));
    return pager_allocate(&table->pager, wanted) || pager_allocate(&table->pager, needed);
}

bool table_remap(struct table *table) {
    bool is_mapped = pager_remap(&table->pager);
    table->layout.map = table->pager.map;
    return is_mapped;
}

static void encode_header(const struct table *table, char *header,
                          const struct superblock *superblock, uint64_t commits) {
    layout_encode_header(&table->layout, header);
    superblock_encode(header + AT_SUPERBLOCK, superblock);
    put_number(header + AT_COMMITS, commits, 8);
}

void table_finish(struct table *table, const struct superblock *superblock) {
    char *header = pager_fill(&table->pager, 0, HEADER_SIZE); /* the log begins with it */
    encode_header(table, header, superblock, get_number(header + AT_COMMITS, 8) + 1);
}

/* ---- Drafts ---- */

struct addition {
    struct table *table;
    struct bytes key, record;
};

static bool add(void *context) {
    const struct addition *addition = context;
    struct table *table = addition->table;
    struct lookup lookup;
    while (table_look_up(table, addition->key, &lookup)) {
        if (table_change(table, &lookup, addition->record)) {
            free_space_commit(&table->free_space);
            return true;
        }
        if (!table_grow(table, layout_node_size(addition->key, addition->record), UINT64_MAX) ||
            !table_remap(table))
            break;
    }
    return false;
}

bool table_add(struct table *table, struct bytes key, struct bytes record) {
    return sigbus_guard(add, &(struct addition){table, key, record});
}

bool table_install(struct table *table, struct undo_log *log, const struct superblock *superblock,
                   uint64_t commits, const char *from, const char *to) {
    char header[HEADER_SIZE] = {0};
    encode_header(table, header, superblock, commits);
    pager_trim(&table->pager, table->layout.size);
    if (msync(table->pager.map, table->layout.size, MS_SYNC) != 0 ||
        !file_write(table->fd, header, HEADER_SIZE, 0) ||
        !pager_open(&table->pager, table->fd, log))
        return false;
    table->layout.map = table->pager.map;
    return file_replace(table->fd, from, to);
}
