/* A backend: the database that a disk engine keeps its records in. This header is all that a
 * backend sees of the engine around it; disk.h tells how the two work together. */
#ifndef KIT_BACKEND_H
#define KIT_BACKEND_H

#include "superblock.h"

/* Each engine defines this for itself. */
struct backend;

struct backend_setup {
    const pc_host *host;
    const pc_config *config; /* only while opening */
    const char *path;
    uint64_t max_size;   /* of the file, or 0 */
    const void *context; /* the type's */
};

/* A key's new state. The key may be empty. */
struct change {
    struct bytes key;
    struct bytes record; /* no bytes to remove the key */
    uint64_t place;      /* from `locate` */
};

/* Changes to be made in one transaction, as many of them as suit it. */
struct batch {
    const struct change *changes;
    size_t count;    /* may be 0; `apply` lowers it to how many it took, or tried to */
    uint64_t budget; /* about the most bytes of the file to rewrite; one change may take more */
    /* The transaction writes the second if it takes every change, and else the first. */
    const struct superblock *superblock, *final_superblock;
    bool has_reserve; /* the room on the disk is the reserve's, which is lent for this batch */
};

/* Gets a record, which is valid only during the call. `record.data` is NULL where the backend could
 * not follow its own structure. */
typedef void backend_visit(void *context, size_t number, struct bytes key, struct bytes record);

/* Any thread may call `read`, `read_ahead`, `scan` and `size` at any time. Between `open` and
 * `close`, only the checkpointer calls the rest. A function that returns a bool fails with the
 * cause in errno; that includes a sector that cannot be read. */
struct backend_type {
    const void *context; /* for `open` */
    uint32_t key_max;
    uint32_t record_overhead; /* bytes of the file that a record takes beside itself and its key */
    uint32_t usable_percent;  /* of max_size that such records can be relied on to fit */
    bool may_borrow;          /* it does not grow into the reserve, so any batch may have that */

    /* Opens a database, or creates one with *superblock. Fills in *superblock. On failure it has
     * logged why, and an existing file is as it was. `setup` outlasts the backend. */
    pc_status (*open)(const struct backend_setup *setup, struct superblock *superblock,
                      struct backend **backend);
    /* With `is_clean`, all is committed and the journal is gone. */
    void (*close)(struct backend *backend, bool is_clean);

    /* Visits those of the keys that it has, with their place in `keys` as the number. */
    bool (*read)(struct backend *backend, const struct bytes keys[], size_t count,
                 backend_visit *visit, void *context);
    /* Optional. Starts to read what `read` will need for a key, in fewer requests than it would. */
    void (*read_ahead)(struct backend *backend, struct bytes key);
    /* As a step of engine.h's listing, but the cursor stays below 2 to the 63rd. After a failure
     * the cursor is past the place that failed. */
    bool (*scan)(struct backend *backend, uint64_t *cursor, backend_visit *visit, void *context);
    uint64_t (*size)(struct backend *backend);

    /* Sets the place of each change. Changes are applied in that order, to touch few pages. */
    void (*locate)(struct backend *backend, struct change changes[], size_t count);
    /* Makes one transaction, which survives a power cut whole or not at all. It may succeed with no
     * change taken, if it has made room for them. A failure changes nothing. EBUSY means that
     * another program is reading the file. */
    bool (*apply)(struct backend *backend, struct batch *batch);
    /* Optional. Makes the last transaction durable, if `apply` and `tidy` leave that to it. After a
     * failure it is called again, before any other change. It may not make the file larger. */
    bool (*commit)(struct backend *backend);
    /* Optional. Does a little reorganising, and returns whether there is more to do. */
    bool (*tidy)(struct backend *backend, const struct superblock *superblock, uint64_t budget);
    /* Optional. Frees the disk space that reorganising holds, and returns whether there was any. */
    bool (*release_room)(struct backend *backend);

    /* Writes a copy of the database, with another superblock, to the empty file `path`, which is
     * open as `fd`. */
    bool (*copy)(struct backend *backend, const char *path, int fd,
                 const struct superblock *superblock);
};

#endif
