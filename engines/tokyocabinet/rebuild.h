/* Rebuilding: copying the records to a new file, which then takes the old one's name. That is the
 * only way to change the number of buckets, and the quickest to get scattered space back.
 *
 * It goes a few buckets at a time, and checkpoints in between are applied to both files. The old
 * file is the database until the rename, so a crash costs only the work.
 *
 * Functions that fail leave the cause in errno, and have abandoned the rebuild. */
#ifndef TOKYOCABINET_REBUILD_H
#define TOKYOCABINET_REBUILD_H

#include "cabinet.h"

struct rebuild {
    struct path path;
    struct table *draft; /* NULL unless it is under way */
    uint64_t next_bucket;
};

bool rebuild_start(struct rebuild *rebuild, const struct cabinet *cabinet, uint64_t bucket_count);
/* Records up to the revision `flushed` are left out. The last transaction must be committed. */
bool rebuild_step(struct rebuild *rebuild, struct cabinet *cabinet,
                  const struct superblock *superblock, uint64_t flushed);
/* Passes on what was just applied to the cabinet. */
bool rebuild_follow(struct rebuild *rebuild, const struct cabinet *cabinet,
                    const struct batch *batch);
void rebuild_abandon(struct rebuild *rebuild);

#endif
