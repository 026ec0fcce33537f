/* A persistent engine, made of any library that can change many records at once.
 *
 * A write is appended to a journal and kept in a table in memory, the overlay; it is then safe from
 * a kill, and with durability=power it gets a ticket that the next sync of the journal settles. A
 * background thread, the keeper, moves the overlay into the library's database in large
 * transactions. A read looks in the overlay first. After a crash the journals refill the overlay.
 *
 * So the library, the "base", only has to store records. This header is all that it sees. */
#ifndef COMMON_DISK_H
#define COMMON_DISK_H

#include "files.h"

/* Each engine defines this for itself. */
struct base;

struct base_setup {
    const pc_host *host;
    const pc_config *config; /* only while opening */
    const char *path;
    bool sync;         /* a finished `apply` must survive a power cut */
    uint64_t max_size; /* of the file, or 0 */
};

/* A key's new state. */
struct change {
    struct bytes key;
    struct bytes record; /* no bytes to remove the key */
    uint64_t order;      /* from `locate` */
};

/* Gets a record, which is valid only during the call. `record.data` is NULL where the base could
 * not follow its own structure. */
typedef void base_visit(void *context, size_t number, struct bytes key, struct bytes record);

/* Any thread may call `read`, `scan` and `size` at any time. Only the keeper calls the rest. A
 * function that returns a bool fails with the cause in errno. */
struct base_type {
    uint32_t key_max;
    uint32_t record_overhead; /* bytes of the file that a record takes beside itself and its key */
    uint32_t usable_percent;  /* of max_size that such records can be relied on to fit */

    /* Opens a database, or creates one with *seal. Fills in *seal. On failure it has logged why,
     * and an existing file is as it was. `setup` outlasts the base. */
    pc_status (*open)(const struct base_setup *setup, struct seal *seal, struct base **base);
    /* Makes all that was applied durable, just before a clean close. */
    bool (*sync)(struct base *base);
    void (*close)(struct base *base);

    /* Visits those of the keys that it has, with their place in `keys` as the number. */
    bool (*read)(struct base *base, const struct bytes keys[], size_t count, base_visit *visit,
                 void *context);
    /* As a step of engine.h's listing, but the cursor stays below 2 to the 63rd. */
    bool (*scan)(struct base *base, uint64_t *cursor, base_visit *visit, void *context);
    uint64_t (*size)(struct base *base);

    /* Where a key is or would be. Changes are applied in this order, to touch few pages. */
    uint64_t (*locate)(struct base *base, struct bytes key);
    /* Makes the first few of the changes, all or none even if the process dies, and says how many.
     * Writes `last_seal` with them if they are the last, and `seal` if not. After a failure,
     * readers may see either state. */
    bool (*apply)(struct base *base, const struct change changes[], size_t *count,
                  const struct seal *seal, const struct seal *last_seal);
    /* Optional. Does a little reorganising, and returns whether there is more to do. */
    bool (*tidy)(struct base *base, const struct seal *seal);
    /* Writes a copy of the database, with another seal, to the empty file `path`, open as `fd`. */
    bool (*copy)(struct base *base, const char *path, int fd, const struct seal *seal);
};

/* The options that every disk engine lists first. */
enum { DISK_PATH, DISK_DURABILITY, DISK_MAX_SIZE, DISK_BACKUP, DISK_OPTION_COUNT };
// clang-format off
#define DISK_OPTIONS(default_path) \
    {"path", PC_OPTION_TEXT, "FILE", default_path, "the database"}, \
    {"durability", PC_OPTION_CHOICE, "crash|power", "crash", \
     "what an acknowledged write survives"}, \
    {"max_size", PC_OPTION_SIZE, "SIZE", NULL, "bound the file, by evicting or with -M refusing"}, \
    {"backup", PC_OPTION_TEXT, "FILE", NULL, \
     "where the backup command writes (default: the path and .backup)"}

#define DISK_FUNCTIONS \
    .destroy = disk_destroy, .stats = disk_stats, .size_ok = disk_size_ok, \
    .release = disk_release, .store = disk_store, .get = disk_get, .remove = disk_remove, \
    .flush = disk_flush
// clang-format on

pc_status disk_initialize(const struct base_type *type, const pc_host *host,
                          const pc_config *config, pc_engine **result);
void disk_destroy(pc_engine *engine);
pc_status disk_stats(pc_engine *engine, const char *group, pc_emit *emit, void *context);
bool disk_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size);
void disk_release(pc_engine *engine, pc_item *item);
pc_status disk_store(pc_engine *engine, pc_item *item, pc_write *write);
pc_status disk_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read);
pc_status disk_remove(pc_engine *engine, pc_item *item, pc_write *write);
pc_status disk_flush(pc_engine *engine, pc_time when, pc_write *write);
extern const pc_extension disk_extensions[];

#endif
