/* Rebuilding. */
#include "rebuild.h"

#include "kit/record.h"

#include <unistd.h>

enum { BUCKETS_PER_STEP = 1024, BYTES_PER_STEP = 4 << 20 };

bool rebuild_start(struct rebuild *rebuild, const struct cabinet *cabinet, uint64_t bucket_count) {
    rebuild->path = path_with(cabinet->setup->path, ".new");
    rebuild->next_bucket = 0;
    rebuild->draft =
        table_create(rebuild->path.text, bucket_count, cabinet->table->layout.big_endian);
    return rebuild->draft != NULL;
}

void rebuild_abandon(struct rebuild *rebuild) {
    int error = errno;
    if (rebuild->draft)
        unlink(rebuild->path.text);
    table_close(rebuild->draft);
    rebuild->draft = NULL;
    errno = error;
}

struct copying {
    struct table *to;
    uint64_t flushed;
    int error;
};

/* Expired records are left to the sweep, which keeps the summary right. */
static bool copy_node(void *context, const struct node *node) {
    struct copying *copying = context;
    pc_header header;
    struct bytes value;
    if (record_is_intact(node->record, node->key) && record_decode(node->record, &header, &value) &&
        header.revision > copying->flushed && !table_add(copying->to, node->key, node->record))
        copying->error = errno;
    return copying->error == 0;
}

static bool copy_some(struct rebuild *rebuild, const struct layout *layout, uint64_t flushed) {
    struct copying copying = {.to = rebuild->draft, .flushed = flushed};
    uint64_t end = smaller(rebuild->next_bucket + BUCKETS_PER_STEP, layout->bucket_count);
    uint64_t enough = rebuild->draft->layout.size + BYTES_PER_STEP;
    while (rebuild->next_bucket < end && rebuild->draft->layout.size < enough && !copying.error)
        if (layout_walk(layout, layout_bucket(rebuild->next_bucket++), copy_node, &copying) ==
            WALK_FAILED)
            return false;
    errno = copying.error;
    return copying.error == 0;
}

bool rebuild_step(struct rebuild *rebuild, struct cabinet *cabinet,
                  const struct superblock *superblock, uint64_t flushed) {
    bool is_copied = rebuild->next_bucket == cabinet->table->layout.bucket_count;
    if (is_copied ? !cabinet_replace(cabinet, rebuild->draft, rebuild->path.text, superblock)
                  : !copy_some(rebuild, &cabinet->table->layout, flushed)) {
        rebuild_abandon(rebuild);
        return false;
    }
    if (is_copied)
        rebuild->draft = NULL;
    return true;
}

/* A key in a bucket that is yet to be copied will be copied as it then is. */
bool rebuild_follow(struct rebuild *rebuild, const struct cabinet *cabinet,
                    const struct batch *batch) {
    for (size_t i = 0; rebuild->draft && i < batch->count; i++) {
        const struct change *change = &batch->changes[i];
        if (layout_bucket_of(&cabinet->table->layout, change->key) <
                layout_bucket(rebuild->next_bucket) &&
            !table_add(rebuild->draft, change->key, change->record)) {
            rebuild_abandon(rebuild);
            return false;
        }
    }
    return true;
}
