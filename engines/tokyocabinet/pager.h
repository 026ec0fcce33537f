/* The pager: a mapped file that changes in transactions, whole or not at all.
 *
 * The mapping is private, so changes stay in memory, where readers see them. A commit syncs the
 * undo log, then the changed pages, then empties the log. A draft is a file that nobody relies on
 * yet: it has no log and a shared mapping.
 *
 * Functions that fail leave the cause in errno. Any use of the mapping may raise SIGBUS. */
#ifndef TOKYOCABINET_PAGER_H
#define TOKYOCABINET_PAGER_H

#include "undo.h"

struct pager {
    int fd;
    struct undo_log *log; /* NULL for a draft */
    char *map;
    uint64_t map_size, file_size, page_size;
    uint64_t *dirty; /* a bit for each page of the mapping */
    uint64_t dirty_bytes;
};

/* Maps a file, in place of any earlier mapping. The descriptor stays the caller's. */
bool pager_open(struct pager *pager, int fd, struct undo_log *log);
void pager_close(struct pager *pager);

/* Makes the file this large, with room on the disk for all of it. */
bool pager_allocate(struct pager *pager, uint64_t size);
/* Makes the mapping cover the file. It may move, so nobody may be reading it. */
bool pager_remap(struct pager *pager);
/* Cuts off what lies past `size`, unless a rollback needs it. Returns whether there was any. */
bool pager_trim(struct pager *pager, uint64_t size);

void pager_begin(struct pager *pager);
/* Call one of these before changing bytes; both return their address. The second is for bytes that
 * meant nothing when the transaction began. */
char *pager_change(struct pager *pager, uint64_t offset, uint64_t size);
char *pager_fill(struct pager *pager, uint64_t offset, uint64_t size);

/* Only before the first attempt to commit. Nobody may be reading. */
void pager_roll_back(struct pager *pager);
/* After a failure, nothing else may be done until it has succeeded. */
bool pager_commit(struct pager *pager);

#endif
