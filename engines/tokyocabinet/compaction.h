/* When and how the file is compacted: by a rebuild if the disk has plenty of room for one, and
 * otherwise in place. Only the checkpointer may call these. */
#ifndef TOKYOCABINET_COMPACTION_H
#define TOKYOCABINET_COMPACTION_H

#include "rebuild.h"

struct compaction {
    struct cabinet *cabinet;
    struct rebuild rebuild;
    uint64_t flushing; /* the revision that was flushed when the one under way began */
    pc_time rebuild_after, slide_after;

    /* Of the last one. */
    uint64_t flushed;
    uint64_t excess; /* how much larger than expected it left the file */
};

void compaction_init(struct compaction *compaction, struct cabinet *cabinet,
                     const struct summary *summary);

/* Whether the file has too much free space in it, or the wrong number of buckets. */
bool compaction_is_due(const struct compaction *compaction, const struct summary *summary);
/* Whether it would free enough for a node of this size, and to be worth the work. */
bool compaction_would_help(const struct compaction *compaction, const struct summary *summary,
                           uint64_t size);

/* Starts or continues one. It may leave a transaction to commit. `summary` is the latest known,
 * which may be later than the superblock's. */
void compaction_step(struct compaction *compaction, const struct superblock *superblock,
                     const struct summary *summary, uint64_t budget);
/* Call it after each batch that was applied. */
void compaction_follow(struct compaction *compaction, const struct batch *batch);
/* Gives up a rebuild, and returns whether there was one. */
bool compaction_release_room(struct compaction *compaction);

#endif
