/* What a command asks of the cache, whichever protocol it came in, and what became of it. */
#ifndef CACHE_OPERATION_H
#define CACHE_OPERATION_H

#include "base/span.h"

#include <plugcached/engine.h>

/* The marks that the server keeps with an item. Disk engines store them: never renumber. */
enum mark {
    MARK_TOMBSTONE = 0x01,  /* not an item: `delete KEY SECONDS` has blocked add and replace */
    MARK_STALE = 0x02,      /* invalidated, and served only until someone stores it anew */
    MARK_WON = 0x04,        /* a client has been told to recache it */
    MARK_BASE64_KEY = 0x08, /* its key was given in base64, and is shown so */
    MARK_DELETED = 0x10,    /* with MARK_TOMBSTONE: it blocks nothing, and is only for a peer */
    MARK_MESSAGE = 0x20,    /* with MARK_TOMBSTONE: it is in a queue */
};

enum operation_option {
    OP_TOUCH = 1 << 0,         /* set the expiry from exptime */
    OP_COMPARE = 1 << 1,       /* only if the item's CAS is `cas` */
    OP_CREATE = 1 << 2,        /* on a miss, make an item that lasts for create_exptime */
    OP_INVALIDATE = 1 << 3,    /* mark it stale instead of deleting it, or refusing the store */
    OP_EMPTY = 1 << 4,         /* delete only the value */
    OP_DECREMENT = 1 << 5,     /* subtract delta */
    OP_PEEK = 1 << 6,          /* do not count this as an access */
    OP_NO_VALUE = 1 << 7,      /* the value will not be sent */
    OP_MAY_WIN = 1 << 8,       /* the client understands the recache token */
    OP_RECACHE = 1 << 9,       /* win it if the item expires before recache_exptime */
    OP_RECACHE_LAST = 1 << 10, /* ... judged by the expiry that OP_TOUCH sets */
    OP_TOUCH_LAST = 1 << 11,   /* a created item lasts for exptime after all */
    OP_BASE64_KEY = 1 << 12,   /* the key came in base64 */
    OP_DROP_IF_HUGE = 1 << 13, /* if the value is too large, delete the old one */
    OP_META = 1 << 14,         /* memcached counts the same event differently ... */
    OP_BINARY = 1 << 15,       /* ... in each of its protocols */
    OP_BY_REVISION = 1 << 16,  /* with OP_COMPARE: `cas` is the item's revision */
    OP_UNCOUNTED = 1 << 17,    /* a tool's look-up, which is neither a hit nor a miss */
    OP_KEEP_OLD = 1 << 18,     /* a store that is refused leaves the old value */
    OP_QUEUE = 1 << 19,        /* the key names a queue ... */
    OP_TAKE = 1 << 20,         /* ... which this get may change */
};

enum store_mode { STORE_SET, STORE_ADD, STORE_REPLACE, STORE_APPEND, STORE_PREPEND };

/* Times are as the client gave them; see clock_expiry. */
struct operation {
    struct span key;
    uint32_t options;
    enum store_mode mode;
    uint32_t flags;
    int64_t exptime; /* for a delete without OP_INVALIDATE, how long its tombstone lasts */
    int64_t create_exptime;
    int64_t recache_exptime;
    uint64_t cas;
    uint64_t new_cas; /* chosen by the client, or 0 */
    uint64_t delta, initial;
};

enum outcome {
    OUTCOME_DONE,
    OUTCOME_NOT_FOUND,
    OUTCOME_EXISTS, /* the CAS differs */
    OUTCOME_NOT_STORED,
    OUTCOME_PASSED_OVER, /* a listing or a merge has skipped keys that cannot be read */
    OUTCOME_UNFINISHED,  /* it has stopped to keep the turn short; call again */
    /* From here on, errors. */
    OUTCOME_NOT_NUMBER,
    OUTCOME_TOO_LARGE,
    OUTCOME_NO_MEMORY,
    OUTCOME_IO_ERROR,
    OUTCOME_BAD_CHUNK, /* the value does not end where its length says */
    OUTCOME_FLUSH_DISABLED,
    OUTCOME_UNAUTHENTICATED,
    OUTCOME_DENIED,
    OUTCOME_REPLICA,      /* a write to a replica */
    OUTCOME_FENCED,       /* ... or to a primary that must take none */
    OUTCOME_FEW_REPLICAS, /* ... or that could not pass it on */
    OUTCOME_UNCONFIRMED,  /* a write was made, and may yet be lost */
    OUTCOME_DELAY_REFUSED,
    OUTCOME_FLUSH_PREFIX_DISABLED,
    OUTCOME_CANNOT_LIST,
    OUTCOME_QUEUE_FULL,
    OUTCOME_QUEUE_LIMIT, /* there are too many */
    OUTCOME_READ_IS_OPEN,
    OUTCOMES
};

struct result {
    enum outcome outcome;
    bool created;
    bool won;
    uint64_t count; /* of a counter */
    pc_item item;   /* after a fetch, as it was before, and to be released; else as it is now */
    pc_time expiry_before;
};

#endif
