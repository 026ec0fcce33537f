/* The plugcached engine interface: all that a storage engine needs.
 *
 * An engine is a shared library that exports one function, plugcached_engine(). The server owns
 * sockets, protocols and the meaning of commands. The engine keeps items.
 *
 * Words that this file uses:
 *
 *   Access     A read or write of an item by a client, which makes the item less likely to be
 *              evicted. The server also reads items for dumps and replicas, and those reads carry
 *              PC_PEEK and are not accesses.
 *   Revision   A number that the engine gives each new value of a key. The server compares
 *              revisions to learn whether an item has changed since it looked.
 *   Marks      Eight bits that the server keeps with an item, such as "this value is stale". They
 *              mean nothing to the engine, which stores them and returns them.
 *   Group      The slab class of an item, for statistics. An engine without classes says 0.
 *   Handle     A pointer of the engine's own, which the server gives back to release a value.
 *   Pinned     A value that the engine has lent to the server, with a handle, in place of a copy.
 *              It must stay as it is until the server releases the handle.
 *   Ticket     A number for a write that is not durable yet. The server delays the reply until the
 *              engine settles the ticket, by calling pc_host.settle. So writes can share a sync.
 *   Wrapper    An engine that keeps its items in another, its inner engine; see PC_OPTION_ENGINE.
 *
 * Rules for every function:
 *
 *   Threads    Between initialize and destroy, any function may be called from any thread at
 *              once. The server takes no lock for the engine. Each call is atomic for its key.
 *   Calls      A call is synchronous and is made once. There is no "try again", except for a key
 *              that a get has left out at the caller's wish; see pc_may_copy.
 *   Memory     Arguments belong to the caller, and last only for the call. Copy what you keep.
 *   Failure    A call that does not return PC_OK has changed nothing that a client can see.
 *   Absence    An item that has expired or was flushed is absent, for every function. Its room
 *              must be used again in time, even if nobody asks for its key.
 *   Optional   A function marked optional may be NULL, or may return PC_UNSUPPORTED for any one
 *              call. The server then does the work with the other functions.
 *   Flags      A call with a flag that the engine does not know returns PC_UNSUPPORTED.
 *   Growth     A structure with a `size` gains fields only at its end, in a new minor version.
 *              Whoever makes one sets its `size`, and nobody else changes that. The caller may be
 *              a wrapper as old as 1.1, so check `size` before using a field that is newer.
 *
 * SPDX-License-Identifier: BSD-3-Clause */
#ifndef PLUGCACHED_ENGINE_H
#define PLUGCACHED_ENGINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The server loads an engine of the same major version and no newer minor version. */
#define PC_ABI_MAJOR 1
#define PC_ABI_MINOR 1

/* One running engine. Each engine defines this structure for itself. */
typedef struct pc_engine pc_engine;

/* Unix time in seconds, as pc_host.now tells it. */
typedef int64_t pc_time;
#define PC_NEVER 0

/* Names a write that is visible but not yet durable. Tickets start at 1 and never go down. */
typedef uint64_t pc_ticket;

typedef enum pc_status {
    PC_OK = 0,
    PC_NOT_FOUND = 1,   /* the key is absent */
    PC_EXISTS = 2,      /* the key is present, or has changed, against the write's condition */
    PC_NOT_NUMBER = 3,  /* the value is no counter */
    PC_TOO_LARGE = 4,   /* size_ok would say no */
    PC_NO_MEMORY = 5,   /* full, and unable or not allowed to evict */
    PC_IO_ERROR = 6,    /* the disk failed or is full; log the cause */
    PC_UNSUPPORTED = 7, /* an unknown flag or section, or a call left to the server */
    PC_INVALID = 8      /* a bad option or file; log the cause */
} pc_status;

/* ---- Items ---- */

/* What an engine keeps beside a key and its value. This structure never grows. */
typedef struct pc_header {
    uint64_t revision; /* set by the engine at each store; see pc_functions.store */
    uint64_t cas;      /* what clients see: the revision, unless the caller chose a value */
    pc_time expiry;    /* absent from this second on, or PC_NEVER; fits 32 unsigned bits */
    pc_time last_use;  /* set by the engine at each store and each other access */
    uint32_t flags;    /* the client's; store them and return them */
    uint8_t marks;     /* the server's; store them and return them */
    bool fetched;      /* set by the engine at each get that is an access */
    uint8_t group;     /* set by the engine: the item's slab class, 1 to PC_GROUP_MAX, or 0 */
} pc_header;
#define PC_GROUP_MAX 127

/* A description of an item. The engine's own layout stays private. */
typedef struct pc_item {
    uint32_t size;
    pc_status status; /* the outcome of get for this key */
    const char *key;  /* any bytes, at least one, with no terminator */
    char *value;      /* writable only between allocate and store */
    uint32_t key_size;
    uint32_t value_size;
    void *handle; /* the engine's; if get or allocate sets it, the caller owes one release */
    pc_header header;
} pc_item;

/* Flags for pc_read and pc_write. Each function names those that it takes. */
#define PC_PEEK 0x01u       /* not an access: keep last_use, fetched and the eviction order */
#define PC_NO_VALUE 0x02u   /* only value_size is needed; the engine may leave the value out */
#define PC_SET_EXPIRY 0x04u /* take the expiry from the item's header */
#define PC_SET_MARKS 0x08u  /* take the marks from the item's header */
#define PC_DECREMENT 0x10u  /* subtract */
#define PC_STRICT 0x20u     /* since 1.1: a damaged item is PC_IO_ERROR, and not a miss */
#define PC_DEFER 0x40u      /* since 1.1: the write may stay in a buffer; see "turn" */

typedef struct pc_read {
    uint32_t size;
    uint32_t flags;
    /* The caller's memory. An engine may copy values here instead of pinning them, and then
     * moves `room` forward and takes as much from `room_size`, as pc_take_room does. There may be
     * no room at all. */
    char *room;
    size_t room_size;
    /* Since 1.1; see pc_may_copy. */
    size_t copied;     /* arrives as 0; the engine adds what it allocates for copies of values */
    size_t copied_max; /* how much of that the caller can use at once, or 0 for any amount */
} pc_read;

/* Takes `size` bytes of the read's room for a value. Returns NULL if there is not enough. */
static inline char *pc_take_room(pc_read *read, size_t size) {
    char *room = read->room;
    if (size >= read->room_size)
        return NULL;
    read->room += size;
    read->room_size -= size;
    return room;
}

/* Whether the caller can use another allocated copy of a value, whose size this then counts. The
 * first is always allowed. After a no, set the item's status to PC_UNSUPPORTED: the caller asks for
 * that key again in a later call. An engine need not ask, and then uses more memory. */
static inline bool pc_may_copy(pc_read *read, size_t size) {
    if (read->copied_max != 0 && read->copied >= read->copied_max)
        return false;
    read->copied += size;
    return true;
}

typedef enum pc_condition {
    PC_ALWAYS = 0,
    PC_IF_ABSENT = 1,
    PC_IF_PRESENT = 2,  /* and it has none of the marks in pc_write.expected */
    PC_IF_UNCHANGED = 3 /* its revision, expiry and marks are those in pc_write.expected */
} pc_condition;

typedef struct pc_write {
    uint32_t size;
    uint32_t flags;
    pc_condition condition;
    pc_header expected;
    /* Arrives as 0. An engine that returns PC_OK before the write is as durable as it promises
     * puts a ticket here, and the server delays the reply until pc_host.settle covers it. A refusal
     * that rests on such a write, as when the key was just removed, may carry its ticket too. */
    pc_ticket ticket;
} pc_write;

static inline bool pc_expired(const pc_header *header, pc_time now) {
    return header->expiry != PC_NEVER && header->expiry <= now;
}

/* Whether a write may go ahead, given the key's present header, or NULL if it is absent. */
static inline pc_status pc_check_condition(const pc_write *write, const pc_header *present) {
    const pc_header *expected = &write->expected;
    switch (write->condition) {
    case PC_ALWAYS:
        return PC_OK;
    case PC_IF_ABSENT:
        return present ? PC_EXISTS : PC_OK;
    case PC_IF_PRESENT:
        return present && !(present->marks & expected->marks) ? PC_OK : PC_NOT_FOUND;
    case PC_IF_UNCHANGED:
        if (!present)
            return PC_NOT_FOUND;
        return present->revision == expected->revision && present->expiry == expected->expiry &&
                       present->marks == expected->marks
                   ? PC_OK
                   : PC_EXISTS;
    }
    return PC_UNSUPPORTED;
}

/* ---- What the server gives ---- */

typedef enum pc_log_level {
    PC_LOG_ERROR = 0, /* always shown */
    PC_LOG_INFO = 1,  /* shown with -v */
    PC_LOG_DEBUG = 2  /* shown with -vv */
} pc_log_level;

#ifdef __GNUC__
#define PC_PRINTF(string, first) __attribute__((format(printf, string, first)))
#define PC_EXPORT __attribute__((visibility("default")))
#else
#define PC_PRINTF(string, first)
#define PC_EXPORT
#endif

/* Lasts until destroy returns. Its functions work from any thread and never call the engine. */
typedef struct pc_host pc_host;
struct pc_host {
    uint32_t size;
    /* The only clock that an engine may judge expiry by. It is cheap and never goes back. */
    pc_time (*now)(const pc_host *host);
    /* Writes one line. Control characters are escaped, so keys may be logged. */
    void (*log)(const pc_host *host, pc_log_level level, const char *format, ...) PC_PRINTF(3, 4);
    /* Reports that the unsettled tickets up to `ticket` are durable (PC_OK), or that they may
     * not be (PC_IO_ERROR). The engine must settle every ticket by itself, even if the server never
     * calls it again. */
    void (*settle)(const pc_host *host, pc_ticket ticket, pc_status status);
    /* Since 1.1, and it may be NULL: see pc_report_eviction. */
    void (*evicted)(const pc_host *host, const pc_item *item);
};

/* Tells the server that a live item has been evicted, for `watch evictions`. The item needs its
 * key, value_size and header. The call is optional and cheap, and may be made under any lock. */
static inline void pc_report_eviction(const pc_host *host, const pc_item *item) {
    if (host->evicted)
        host->evicted(host, item);
}

/* The value of one option, which the server has checked against its type. */
typedef struct pc_setting {
    const char *text; /* as given, else the option's fallback; may be NULL */
    uint64_t number;  /* a size with its suffix applied, or a choice's position; else 0 */
} pc_setting;

/* Since 1.1: a wrapper's inner engine. The server has loaded it, and the wrapper initializes it,
 * calls it and destroys it. This structure never grows. */
typedef struct pc_inner {
    /* Lasts until destroy returns. A function that the inner engine is too old to have is NULL. */
    const struct pc_functions *functions;
    const pc_setting *settings;   /* its own, for pc_inner_config */
    const struct pc_inner *inner; /* if it is a wrapper too, and else NULL */
} pc_inner;

typedef struct pc_config {
    uint32_t size;
    uint32_t threads;           /* -t, as a guide to contention */
    uint64_t memory_limit;      /* -m, in bytes: the items kept in memory stay within it */
    uint32_t key_max;           /* no key will be longer */
    uint32_t value_max;         /* no value will be longer */
    bool evict;                 /* false with -M: when full, return PC_NO_MEMORY */
    const pc_setting *settings; /* one for each of pc_info.options, in that order */
    const pc_inner *inner;      /* since 1.1: for a wrapper, and else NULL */
} pc_config;

/* What a wrapper passes to its inner engine's initialize. It may change the limits first. */
static inline pc_config pc_inner_config(const pc_config *own) {
    pc_config config = *own;
    config.size = sizeof config;
    config.settings = own->inner->settings;
    config.inner = own->inner->inner;
    return config;
}

/* Takes one statistic: `text` if that is not NULL, else `number`. Names hold no spaces. */
typedef void pc_emit(void *context, const char *name, const char *text, uint64_t number);

/* ---- What an engine says of itself ---- */

typedef enum pc_option_type {
    PC_OPTION_TEXT = 0,
    PC_OPTION_SIZE = 1,   /* a whole number, with an optional k, m, g or t */
    PC_OPTION_CHOICE = 2, /* one of the words in `argument`, which are parted by | */
    /* Since 1.1: names another engine, as -E does, and makes this one a wrapper around it. An
     * engine has one such option at most. The inner engine gets the options that the wrapper lacks,
     * and those written as THIS-OPTION.NAME. The wrapper counts as having the inner engine's
     * capabilities too, and only those of its extensions that the inner engine also has. */
    PC_OPTION_ENGINE = 3
} pc_option_type;

/* One name for -O. This structure never grows. Two names tell the server something: a persistent
 * engine is taken to evict only if it has a max_size, and to lose nothing in a power cut only if
 * its durability is "power". */
typedef struct pc_option {
    const char *name;
    pc_option_type type;
    const char *argument; /* shown by -h: "FILE", or "crash|power" */
    const char *fallback; /* the value when none is given, or NULL */
    const char *help;
} pc_option;

/* Something more that an engine can do. The server ignores a name or a version that it does not
 * know. This structure never grows. */
typedef struct pc_extension {
    const char *name;
    uint32_t version;
    const void *functions;
} pc_extension;

/* Capabilities. */
#define PC_PERSISTENT 0x1u /* acknowledged writes outlive the process, however it ends */
#define PC_MAY_BLOCK 0x2u  /* a call may wait for a disk; the server stays responsive meanwhile */

typedef struct pc_info {
    uint32_t size;
    uint32_t capabilities;
    const char *name;
    const char *version;
    const pc_option *options;       /* ended by a NULL name; may be NULL */
    const pc_extension *extensions; /* ended by a NULL name; may be NULL */
} pc_info;

/* The table of one of an engine's extensions, or NULL. */
static inline const void *pc_find_extension(const pc_info *info, const char *name,
                                            uint32_t version) {
    for (const pc_extension *offer = info->extensions; offer && offer->name; offer++)
        if (strcmp(offer->name, name) == 0 && offer->version == version)
            return offer->functions;
    return NULL;
}

/* ---- The 13 functions ---- */

typedef struct pc_functions {
    uint32_t size;
    uint16_t abi_major;
    uint16_t abi_minor;

    /* Describes the engine, in static memory. It may be called before initialize. */
    const pc_info *(*info)(void);

    /* Starts an engine and puts it in *engine. The server has already forked and changed its
     * user, and has blocked its signals. On failure, log the cause and free everything. */
    pc_status (*initialize)(const pc_host *host, const pc_config *config, pc_engine **engine);

    /* Finishes pending work, stops the engine's threads and frees everything. No other call is
     * running, and every item has been released. */
    void (*destroy)(pc_engine *engine);

    /* Optional. Emits a section of statistics: "" for `stats`, or "slabs", "items" or "settings".
     * Use memcached's names where they apply: "" should have curr_items, bytes and evictions.
     * If the items outlast a restart, it gives the time of a flush yet to come as "flush_at".
     * The section "reset" emits nothing and zeroes the counts of events. Any other returns
     * PC_UNSUPPORTED. Never waits for a disk. */
    pc_status (*stats)(pc_engine *engine, const char *section, pc_emit *emit, void *context);

    /* Optional. Whether an item of these sizes could ever be stored. Never waits for a disk. */
    bool (*size_ok)(pc_engine *engine, uint32_t key_size, uint32_t value_size);

    /* Optional. Given an item's key and value_size, sets its value and handle to room that the
     * caller fills, so that a large value goes from the socket to its final place. The caller
     * then stores it under that key, or not, and releases it either way. */
    pc_status (*allocate)(pc_engine *engine, pc_item *item);

    /* Gives back the handle of an item from get or allocate, perhaps on another thread and much
     * later. Only the handle is still valid. Never waits for a disk. An engine that sets no
     * handles may leave this NULL. */
    void (*release)(pc_engine *engine, pc_item *item);

    /* Publishes an item if the write's condition holds; else returns as pc_check_condition does.
     * If the item has no handle, its value is the caller's and must be copied.
     *
     * The engine sets the revision, last_use and group of the header, in `item` too, and keeps
     * the rest. A cas of 0 becomes the revision. A revision is not 0, is never issued twice for any
     * key, and is greater than any that this key has had; in a persistent engine, also across
     * restarts. A caller cannot choose it, which keeps PC_IF_UNCHANGED right when a client chooses
     * a cas. Takes no flags, or PC_DEFER if the engine offers "turn". */
    pc_status (*store)(pc_engine *engine, pc_item *item, pc_write *write);

    /* Looks up `count` keys in order, and sets each item's status: PC_OK, PC_NOT_FOUND, an
     * error, or PC_UNSUPPORTED after pc_may_copy has said no. A hit also gets its value, value_size
     * and header, as they were before this access. The value is either in the read's room, or
     * pinned by a handle. A pinned value stays as it is until its release, whatever happens to the
     * key.
     *
     * An engine may forget an access when it restarts or is short of room; last_use and fetched are
     * then as they were stored. A get may see a write whose ticket is not yet settled.
     * Returns PC_OK unless a flag is unknown. Takes PC_PEEK and PC_NO_VALUE. An engine that serves
     * a damaged item as a miss should also take PC_STRICT, or replicas drop their good copies. */
    pc_status (*get)(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read);

    /* Removes the item's key if the write's condition holds. An absent key is PC_NOT_FOUND under
     * any condition. An engine that has groups puts the key's in `item`. Takes store's flags. */
    pc_status (*remove)(pc_engine *engine, pc_item *item, pc_write *write);

    /* Optional. If the write's condition holds, sets the key's last_use, and its expiry and marks
     * as the flags ask. The value and the cas stay; the revision may. The new header is put in
     * `item`. An absent key is PC_NOT_FOUND. Takes PC_SET_EXPIRY, PC_SET_MARKS and PC_PEEK. */
    pc_status (*touch)(pc_engine *engine, pc_item *item, pc_write *write);

    /* Optional. Changes a counter by `delta` if the write's condition holds, and puts the new
     * count in *result. A counter is decimal digits that fit 64 bits, then any spaces; anything
     * else is PC_NOT_NUMBER. Adding wraps; subtracting stops at 0. A shorter count is padded with
     * spaces to the old length. The item gets a new last_use and a new revision, which is also its
     * cas, and its new header and value_size are put in `item`. Takes PC_DECREMENT. */
    pc_status (*arithmetic)(pc_engine *engine, pc_item *item, pc_write *write, uint64_t delta,
                            uint64_t *result);

    /* At the time `when`, drops every item that was stored before then. If `when` has passed, it
     * drops all items now. It replaces an earlier flush whose time has not come. Takes no flags. */
    pc_status (*flush)(pc_engine *engine, pc_time when, pc_write *write);
} pc_functions;

/* The start of every table: { PC_FUNCTIONS_HEAD, .info = ... } */
#define PC_FUNCTIONS_HEAD sizeof(pc_functions), PC_ABI_MAJOR, PC_ABI_MINOR

/* The same for C++, which cannot mix those two kinds of initialiser. Set the functions in the table
 * that this returns. */
static inline pc_functions pc_empty_functions(void) {
#ifdef __cplusplus
    pc_functions functions = {};
#else
    pc_functions functions = {0};
#endif
    functions.size = sizeof functions;
    functions.abi_major = PC_ABI_MAJOR;
    functions.abi_minor = PC_ABI_MINOR;
    return functions;
}

/* The one symbol that an engine exports. Returns a table in static memory. */
PC_EXPORT const pc_functions *plugcached_engine(void);

/* ---- Extensions ----
 *
 * "backpressure", "metadata", "turn" and "read_ahead" came with 1.1. An extension that is offered
 * has all its functions, unless it says otherwise. */

/* "list", version 1: the keys, for dumps and replication. */
typedef void pc_visit(void *context, const pc_item *item);
typedef struct pc_list_functions {
    /* Visits a few present items, about a hundred at most, and moves *cursor on. A listing starts
     * with a cursor of 0 and is complete when the cursor is 0 again. The caller may pause between
     * steps for any time, or never return, so the cursor is the listing's only state. It may
     * come from a client: any number must be safe, though what is then visited is up to the engine.
     *
     * A key that is present throughout is visited at least once. A visit gets the key, value_size
     * and header, is not an access, and does not call the engine. A step that returns
     * PC_IO_ERROR may move the cursor past the place that it cannot read. */
    pc_status (*step)(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context);
} pc_list_functions;

/* "backup", version 1: a copy taken while serving. */
typedef struct pc_backup_functions {
    /* Writes the items as they are at one instant during the call, to a place that the engine's
     * options name. Returns when the copy is durable, or PC_EXISTS if another is under way. */
    pc_status (*take)(pc_engine *engine);
} pc_backup_functions;

/* "backpressure", version 1: for an engine that slows writers to the pace of its disk. */
typedef struct pc_backpressure_functions {
    /* Whether a write would have to wait now. The server then delays its clients' writes
     * without occupying a thread, and asks again every few milliseconds. It is only advice: a write
     * that comes all the same must wait in the engine. Never waits for a disk. */
    bool (*writes_would_wait)(pc_engine *engine);
} pc_backpressure_functions;

/* "metadata", version 1: a few bytes that the server keeps with items that outlast it, such
 * as its role in replication. They are no item: nothing lists, counts, flushes or evicts them. */
#define PC_METADATA_MAX 1024
typedef struct pc_metadata_functions {
    /* Gives the bytes that were last saved, and their number. PC_NOT_FOUND if there are none.
     * If a crash may have cost some items since that save, it gives the bytes all the same, and
     * returns PC_INVALID until the next save. */
    pc_status (*load)(pc_engine *engine, char bytes[PC_METADATA_MAX], uint32_t *size);
    /* Replaces them with up to PC_METADATA_MAX bytes, on a full disk too. A persistent engine
     * returns once they would survive a power cut, and so would every write that returned before
     * the call. An engine that loses items must lose the bytes too, or say so in `load`. */
    pc_status (*save)(pc_engine *engine, const char *bytes, uint32_t size);
} pc_metadata_functions;

/* "prefetch", version 1: a look ahead in a pipeline that has stores. */
typedef struct pc_prefetch_functions {
    /* These items' keys are about to be read or written, so their memory is worth fetching now.
     * Changes nothing, in the items or the engine. Never waits for a disk. */
    void (*announce)(pc_engine *engine, pc_item *const items[], size_t count);
} pc_prefetch_functions;

/* "turn", version 1: lets many writes share one system call. A turn is the serving of all the
 * requests that have arrived, up to the point of replying.
 *
 * The store and remove of an engine that offers this take PC_DEFER. It means that `end` will be
 * called soon, so the engine may keep the write in a buffer and give it a ticket. */
typedef struct pc_turn_functions {
    /* Writes what any thread has deferred, and settles its tickets or has them settled soon. */
    void (*end)(pc_engine *engine);
} pc_turn_functions;

/* "read_ahead", version 1: lets one thread have many reads at the disk. */
typedef void pc_ready(void *context);
typedef struct pc_read_ahead_functions {
    /* These items' keys are about to be read or written; with PC_NO_VALUE, no value will be read.
     * Returns false if the caller may as well go ahead. Returns true if the engine has started to
     * read: it then calls ready(context) exactly once, even if the reading fails. That may be on
     * any thread, and before this call has returned. Meanwhile the server serves other clients, and
     * it does not call destroy.
     *
     * It is only advice. The ordinary calls follow, or not, and must be right without it.
     * Changes nothing in the items. Never waits for a disk. */
    bool (*start)(pc_engine *engine, pc_item *const items[], size_t count, uint32_t flags,
                  pc_ready *ready, void *context);
} pc_read_ahead_functions;

/* "memory", version 1: housekeeping. Any of these may be NULL. */
typedef struct pc_memory_functions {
    /* Changes the memory limit, for cache_memlimit. PC_INVALID if it cannot go there. */
    pc_status (*set_limit)(pc_engine *engine, uint64_t bytes);
    /* Frees a few expired or flushed items, and returns whether there may be more. The server
     * calls it every second, and for `lru_crawler crawl`. Never waits for a disk. */
    bool (*reclaim)(pc_engine *engine);
    /* Takes a page from a group for the others to use, for `slabs reassign`. PC_NOT_FOUND if it
     * has none to spare, PC_INVALID if there is no such group. */
    pc_status (*give_up_page)(pc_engine *engine, uint32_t group);
} pc_memory_functions;

#ifdef __cplusplus
}
#endif
#endif
