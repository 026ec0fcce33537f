/* Reading the database that is being served. */
#include "reader.h"

#include "kit/sigbus.h"

#include <string.h>

enum {
    PREFETCH_MAX = 64,
    BUCKETS_PER_SCAN = 128,
    BUCKET_BITS = 40, /* of a cursor; above them is the numbering that it counts in */
};

struct reading {
    const struct layout *layout;
    backend_visit *visit;
    void *context;
    const struct bytes *key; /* NULL for all */
    size_t number;
    bool is_found;
};

static bool visit_node(void *context, const struct node *node) {
    struct reading *reading = context;
    const struct bytes *key = reading->key;
    if (key && (key->size != node->key.size || memcmp(key->data, node->key.data, key->size) != 0))
        return true;
    reading->visit(reading->context, reading->number, key ? *key : node->key, node->record);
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

bool reader_scan(struct cabinet *cabinet, uint64_t *cursor, backend_visit *visit, void *context) {
    bool is_complete = true;
    rwlock_read(&cabinet->readers);
    const struct layout *layout = &cabinet->table->layout;
    struct reading reading = {.layout = layout, .visit = visit, .context = context};
    uint64_t start = cabinet->numbering % (1 << 20) << BUCKET_BITS;
    uint64_t number = *cursor - start < layout->bucket_count ? *cursor - start : 0;
    for (int i = 0; is_complete && i < BUCKETS_PER_SCAN && number < layout->bucket_count; i++)
        is_complete = read_bucket(&reading, layout_bucket(number++));
    *cursor = number < layout->bucket_count ? start + number : 0;
    rwlock_release(&cabinet->readers);
    return is_complete;
}
