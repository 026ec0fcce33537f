/* The records that were read ahead. */
#include "staging.h"

void staging_init(struct staging *staging, size_t limit) {
    pthread_mutex_init(&staging->lock, NULL);
    staging->limit = limit;
}

static struct block **link_to(struct staging *staging, uint64_t position) {
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    struct block **link = &staging->buckets[position * golden_ratio >> (64 - STAGING_BITS)];
    while (*link && (*link)->position != position)
        link = &(*link)->next_in_bucket;
    return link;
}

static void drop(struct staging *staging, struct block **link) {
    struct block *block = *link;
    *link = block->next_in_bucket;
    *(block->older ? &block->older->newer : &staging->oldest) = block->newer;
    *(block->newer ? &block->newer->older : &staging->newest) = block->older;
    staging->staged -= block->bytes;
    block_release(block);
}

static void make_room(struct staging *staging, size_t limit) {
    while (staging->oldest && staging->staged + staging->reserved > limit)
        drop(staging, link_to(staging, staging->oldest->position));
}

void staging_destroy(struct staging *staging) {
    make_room(staging, 0);
}

bool staging_reserve(struct staging *staging, const struct block *block) {
    pthread_mutex_lock(&staging->lock);
    bool fits = staging->reserved + block->bytes <= staging->limit / 4 * 3;
    if (fits)
        staging->reserved += block->bytes;
    make_room(staging, staging->limit);
    pthread_mutex_unlock(&staging->lock);
    return fits;
}

void staging_end_reservation(struct staging *staging, const struct block *block) {
    pthread_mutex_lock(&staging->lock);
    staging->reserved -= block->bytes;
    pthread_mutex_unlock(&staging->lock);
}

void staging_add(struct staging *staging, struct block *block) {
    pthread_mutex_lock(&staging->lock);
    struct block **link = link_to(staging, block->position);
    bool is_kept = !(*link && (*link)->is_whole);
    if (is_kept) {
        if (*link)
            drop(staging, link);
        block->next_in_bucket = *link;
        block->older = staging->newest;
        *(block->older ? &block->older->newer : &staging->oldest) = block;
        staging->newest = *link = block;
        staging->staged += block->bytes;
        make_room(staging, staging->limit);
    }
    pthread_mutex_unlock(&staging->lock);
    if (!is_kept)
        block_release(block);
}

struct block *staging_find(struct staging *staging, uint64_t position, bool needs_value) {
    pthread_mutex_lock(&staging->lock);
    struct block *block = *link_to(staging, position);
    if (block && needs_value && !block->is_whole)
        block = NULL;
    if (block)
        block->references++;
    pthread_mutex_unlock(&staging->lock);
    return block;
}

void staging_forget(struct staging *staging, struct block *block) {
    pthread_mutex_lock(&staging->lock);
    struct block **link = link_to(staging, block->position);
    if (*link == block)
        drop(staging, link);
    pthread_mutex_unlock(&staging->lock);
}
