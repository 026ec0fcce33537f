/* Emptying one segment, so that it can be freed.
 *
 * What is live moves to the end of the log, or is evicted. But a segment also says which older
 * records are dead. While such a record is still in the file, that must be said again, or it would
 * come back at the next start. */
#ifndef HYBRID_CLEAN_H
#define HYBRID_CLEAN_H

#include "database.h"
#include "scan.h"

enum cleaning_kind {
    CLEAN_MOVE,
    CLEAN_EVICT,  /* moves only what has been read */
    CLEAN_EXPIRED /* drops what has expired, and leaves the rest; the segment may still be open */
};

struct cleaning_result {
    bool is_complete; /* else the log had no room, or the disk failed */
    bool has_dropped;
    bool has_met_damage;
};

/* What the one thread that cleans keeps from segment to segment. */
struct cleaning_tools {
    struct scan scan;
    uint64_t may_spare; /* bytes that eviction may yet move instead */
};

struct cleaning_result clean_segment(struct database *database, struct cleaning_tools *tools,
                                     uint32_t slot, enum cleaning_kind kind);

#endif
