/* Choosing when and how to compact. */
#include "compaction.h"

#include "slide.h"

#include <string.h>

enum { RETRY_SECONDS = 30 };

static pc_time now_of(const struct compaction *compaction) {
    const pc_host *host = compaction->cabinet->setup->host;
    return host->now(host);
}

static uint64_t nodes_size(const struct summary *summary) {
    return summary->bytes + summary->items * NODE_OVERHEAD;
}

static uint64_t surplus(const struct layout *layout, const struct summary *summary) {
    return layout->size - smaller(layout->size, layout->first_node + nodes_size(summary));
}

/* The present number is kept while it will do, since a change restarts the listings under way. */
static uint64_t buckets_for(const struct layout *layout, const struct summary *summary) {
    uint64_t ideal = summary->items * BUCKETS_PER_RECORD + FEWEST_BUCKETS;
    return ideal > 2 * layout->bucket_count || layout->bucket_count > 2 * ideal
               ? ideal
               : layout->bucket_count;
}

/* A rebuild leaves the clients at least as much room as it takes. */
static bool may_rebuild(const struct compaction *compaction, const struct summary *summary) {
    const struct table *table = compaction->cabinet->table;
    uint64_t size = layout_bucket(buckets_for(&table->layout, summary)) + nodes_size(summary);
    return now_of(compaction) >= compaction->rebuild_after &&
           file_volume(table->fd).free > 2 * size + (1 << 20);
}

static bool is_under_way(const struct compaction *compaction) {
    return compaction->rebuild.draft || slide_is_under_way(compaction->cabinet);
}

static bool may_start(const struct compaction *compaction, const struct summary *summary) {
    return now_of(compaction) >= compaction->slide_after || may_rebuild(compaction, summary);
}

void compaction_init(struct compaction *compaction, struct cabinet *cabinet,
                     const struct summary *summary) {
    *compaction = (struct compaction){.cabinet = cabinet, .flushed = summary->flushed};
    cabinet->table->free_space.bytes = surplus(&cabinet->table->layout, summary);
}

bool compaction_is_due(const struct compaction *compaction, const struct summary *summary) {
    const struct layout *layout = &compaction->cabinet->table->layout;
    uint64_t max_size = compaction->cabinet->setup->max_size;
    uint64_t tolerated = (layout->first_node + nodes_size(summary)) / 4 +
                         smaller(max_size ? max_size / 16 : UINT64_MAX, 256 << 10) +
                         (summary->flushed > compaction->flushed ? 0 : compaction->excess);
    return is_under_way(compaction) ||
           (surplus(layout, summary) > tolerated && may_start(compaction, summary)) ||
           (buckets_for(layout, summary) != layout->bucket_count &&
            may_rebuild(compaction, summary));
}

bool compaction_would_help(const struct compaction *compaction, const struct summary *summary,
                           uint64_t size) {
    const struct table *table = compaction->cabinet->table;
    return is_under_way(compaction) ||
           ((summary->flushed > compaction->flushed ||
             table->free_space.bytes >= larger(size, table->layout.size / 32)) &&
            may_start(compaction, summary));
}

static void give_up(const struct compaction *compaction, pc_time *retry_after) {
    const struct backend_setup *setup = compaction->cabinet->setup;
    setup->host->log(setup->host, PC_LOG_ERROR, "cannot compact %s, and will try again: %s",
                     setup->path, strerror(errno));
    *retry_after = now_of(compaction) + RETRY_SECONDS;
}

static void note_end(struct compaction *compaction, const struct summary *summary) {
    const struct backend_setup *setup = compaction->cabinet->setup;
    struct table *table = compaction->cabinet->table;
    compaction->flushed = compaction->flushing;
    compaction->excess = surplus(&table->layout, summary);
    table->free_space.bytes = 0;
    setup->host->log(setup->host, PC_LOG_INFO, "compacted %s to %llu bytes", setup->path,
                     (unsigned long long)table->layout.size);
}

void compaction_step(struct compaction *compaction, const struct superblock *superblock,
                     const struct summary *summary, uint64_t budget) {
    struct cabinet *cabinet = compaction->cabinet;
    struct rebuild *rebuild = &compaction->rebuild;
    if (!is_under_way(compaction)) {
        compaction->flushing = summary->flushed;
        if (may_rebuild(compaction, summary)) {
            if (!rebuild_start(rebuild, cabinet, buckets_for(&cabinet->table->layout, summary)))
                give_up(compaction, &compaction->rebuild_after);
            return;
        }
    }
    bool rebuilds = rebuild->draft != NULL;
    if (rebuilds ? !rebuild_step(rebuild, cabinet, superblock, summary->flushed)
                 : !slide_step(cabinet, superblock, summary->flushed, budget))
        give_up(compaction, rebuilds ? &compaction->rebuild_after : &compaction->slide_after);
    else if (!is_under_way(compaction))
        note_end(compaction, summary);
}

void compaction_follow(struct compaction *compaction, const struct batch *batch) {
    if (!rebuild_follow(&compaction->rebuild, compaction->cabinet, batch))
        give_up(compaction, &compaction->rebuild_after);
}

bool compaction_release_room(struct compaction *compaction) {
    if (!compaction->rebuild.draft)
        return false;
    rebuild_abandon(&compaction->rebuild);
    compaction->rebuild_after = now_of(compaction) + RETRY_SECONDS;
    return true;
}
