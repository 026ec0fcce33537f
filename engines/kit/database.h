/* The parts that hold a disk engine's items. Each has its own functions and its own locks.
 *
 * Lock order: the eviction lock, a key's lock, then the journal's or the backend's. The journal's
 * sync lock is taken with none of these held. */
#ifndef KIT_DATABASE_H
#define KIT_DATABASE_H

#include "access_times.h"
#include "backend.h"
#include "coldness.h"
#include "journal.h"

struct database {
    const pc_host *host;
    const struct backend_type *type;
    struct backend *backend;
    uint64_t bytes_limit; /* for all items, with the backend's overhead; 0 for none */
    bool may_evict;       /* to stay within that */
    struct events events;
    struct memtable memtable;
    struct journal journal;
    struct access_times access_times;
    struct coldness coldness;
    _Atomic bool has_damage; /* a record has failed its checksum since the start */
};

#endif
