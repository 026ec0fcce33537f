/* Reading the database that is being served. */
#include "reader.h"

#include "kit/mapping.h"
#include "kit/record.h"
#include "kit/sigbus.h"

enum {
    PREFETCH_MAX = 64,
    BUCKETS_PER_SCAN = 128,
    VISITS_PER_SCAN = 128, /* the buckets are crowded until the table has been rebuilt */
    BUCKET_BITS = 40,      /* of a cursor; above them is the numbering that it counts in */
};

struct reading {
    const struct layout *layout;
    backend_visit *visit;
    void *context;
    const struct bytes *key; /* NULL for all */
    size_t number, visits;
    bool is_found;
};

static bool visit_node(void *context, const struct node *node) {
    struct reading *reading = context;
    const struct bytes *key = reading->key;
    if (key && !bytes_equal(*key, node->key))
        return true;
    reading->visit(reading->context, reading->number, key ? *key : node->key, node->record);
    reading->visits++;
    reading->is_found = key != NULL;
    return !reading->is_found;
}

static bool read_bucket(struct reading *reading, uint64_t bucket) {
    reading->is_found = false;
    enum walk_result result = layout_walk(reading->layout, bucket, visit_node, reading);
    if (result == WALK_DAMAGED && !reading->is_found)
        reading->visit(reading->context, reading->number,
                       reading->key ? *reading->key : (struct bytes){0}, (struct bytes){0});
    return result != WALK_FAILED;
}

struct buckets {
    const struct layout *layout;
    size_t count;
    uint64_t offsets[PREFETCH_MAX];
};

static bool prefetch_roots(void *context) {
    const struct buckets *buckets = context;
    const struct layout *layout = buckets->layout;
    for (size_t i = 0; i < buckets->count; i++) {
        const char *root =
            layout->map + smaller(layout_follow(layout, buckets->offsets[i]), layout->size);
        __builtin_prefetch(root);
        __builtin_prefetch(root + 64);
    }
    return true;
}

bool reader_read(struct cabinet *cabinet, const struct bytes keys[], size_t count,
                 backend_visit *visit, void *context) {
    bool is_complete = true;
    rwlock_read(&cabinet->readers);
    const struct layout *layout = &cabinet->table->layout;
    struct reading reading = {.layout = layout, .visit = visit, .context = context};
    struct buckets buckets; /* its array needs no zeroing */
    buckets.layout = layout;
    while (is_complete && reading.number < count) {
        buckets.count = smaller(count - reading.number, PREFETCH_MAX);
        for (size_t i = 0; i < buckets.count; i++) {
            buckets.offsets[i] = layout_bucket_of(layout, keys[reading.number + i]);
            __builtin_prefetch(layout->map + buckets.offsets[i]);
        }
        if (buckets.count > 1)
            sigbus_guard(prefetch_roots, &buckets);
        for (size_t i = 0; is_complete && i < buckets.count; i++, reading.number++) {
            reading.key = &keys[reading.number];
            is_complete = read_bucket(&reading, buckets.offsets[i]);
        }
    }
    rwlock_release(&cabinet->readers);
    return is_complete;
}

struct guess {
    const struct layout *layout;
    struct bytes key;
    uint64_t bucket;
};

/* A node's size is in the node, so the average stands in for it. */
static void will_need_node(const struct layout *layout, uint64_t offset) {
    uint64_t average = (layout->size - layout->first_node) / (layout->node_count + 1);
    if (offset >= layout->first_node && offset < layout->size)
        mapping_will_need((struct bytes){
            layout->map + offset, smaller(smaller(average, RECORD_LARGE), layout->size - offset)});
}

static bool will_need_children(void *context, const struct node *node) {
    const struct guess *guess = context;
    if (bytes_equal(node->key, guess->key))
        return false;
    will_need_node(guess->layout, node->left);
    will_need_node(guess->layout, node->right);
    return true;
}

static bool will_need_root(void *context) {
    const struct guess *guess = context;
    will_need_node(guess->layout, layout_follow(guess->layout, guess->bucket));
    return true;
}

/* Every look-up needs the buckets, so they are read in large pieces. */
void reader_read_ahead(struct cabinet *cabinet, struct bytes key) {
    enum { PIECE = 64 << 10 };
    rwlock_read(&cabinet->readers);
    const struct layout *layout = &cabinet->table->layout;
    struct guess guess = {layout, key, layout_bucket_of(layout, key)};
    uint64_t piece = guess.bucket / PIECE * PIECE;
    mapping_will_need((struct bytes){layout->map + piece, smaller(PIECE, layout->size - piece)});
    if (sigbus_guard(will_need_root, &guess))
        layout_walk(layout, guess.bucket, will_need_children, &guess);
    rwlock_release(&cabinet->readers);
}

bool reader_scan(struct cabinet *cabinet, uint64_t *cursor, backend_visit *visit, void *context) {
    bool is_complete = true;
    rwlock_read(&cabinet->readers);
    const struct layout *layout = &cabinet->table->layout;
    struct reading reading = {.layout = layout, .visit = visit, .context = context};
    uint64_t start = cabinet->numbering % (1 << 20) << BUCKET_BITS;
    uint64_t number = *cursor - start < layout->bucket_count ? *cursor - start : 0;
    uint64_t end = smaller(number + BUCKETS_PER_SCAN, layout->bucket_count);
    while (is_complete && number < end && reading.visits < VISITS_PER_SCAN)
        is_complete = read_bucket(&reading, layout_bucket(number++));
    *cursor = number < layout->bucket_count ? start + number : 0;
    rwlock_release(&cabinet->readers);
    return is_complete;
}

/* A new key changes its bucket, and an old one its node. */
void reader_locate(const struct cabinet *cabinet, struct change changes[], size_t count) {
    const struct layout *layout = &cabinet->table->layout;
    struct buckets buckets = {.layout = layout};
    for (size_t done = 0; done < count; done += buckets.count) {
        struct change *group = changes + done;
        buckets.count = smaller(count - done, PREFETCH_MAX);
        for (size_t i = 0; i < buckets.count; i++)
            __builtin_prefetch(group[i].key.data);
        for (size_t i = 0; i < buckets.count; i++) {
            buckets.offsets[i] = layout_bucket_of(layout, group[i].key);
            __builtin_prefetch(layout->map + buckets.offsets[i]);
        }
        sigbus_guard(prefetch_roots, &buckets);
        for (size_t i = 0; i < buckets.count; i++) {
            struct lookup lookup;
            table_look_up(cabinet->table, group[i].key, &lookup);
            group[i].place = lookup.node.offset ? lookup.node.offset : lookup.bucket;
        }
    }
}
