/* The tokyocabinet engine: a disk engine whose base is a Tokyo Cabinet hash database. */
#include "base.h"

#include <errno.h>

enum {
    /* A transaction's pages are in memory twice until it is written, so it is kept small. */
    TRANSACTION_CHANGES = 4096,
    TRANSACTION_BYTES = 4 << 20,
    BUCKETS_PER_SCAN = 128,
    BUCKET_BITS = 40, /* of a cursor; above them is the numbering that it counts in */
    PREFETCH_MAX = 64,
};

static bool read_keys(struct base *base, const struct bytes keys[], size_t count, base_visit *visit,
                      void *context) {
    bool complete = true;
    pthread_rwlock_rdlock(&base->readers);
    struct layout layout = cabinet_layout(&base->cabinet);
    for (size_t first = 0; first < count; first += PREFETCH_MAX) {
        size_t part = count - first < PREFETCH_MAX ? count - first : PREFETCH_MAX;
        uint64_t buckets[PREFETCH_MAX];
        for (size_t i = 0; i < part; i++) {
            buckets[i] = layout_bucket_of(&layout, keys[first + i]);
            __builtin_prefetch(layout_bucket_address(&layout, buckets[i]));
        }
        for (size_t i = 0; i < part; i++) {
            __builtin_prefetch(layout_root_address(&layout, buckets[i]));
            __builtin_prefetch(layout_root_address(&layout, buckets[i]) + 64);
        }
        for (size_t i = 0; i < part; i++)
            complete &=
                layout_walk(&layout, buckets[i], &keys[first + i], first + i, visit, context);
    }
    pthread_rwlock_unlock(&base->readers);
    return complete;
}

static bool scan(struct base *base, uint64_t *cursor, base_visit *visit, void *context) {
    bool complete = true;
    pthread_rwlock_rdlock(&base->readers);
    struct layout layout = cabinet_layout(&base->cabinet);
    uint64_t start = base->numbering % (1 << 20) << BUCKET_BITS;
    uint64_t bucket = *cursor - start < layout.bucket_count ? *cursor - start : 0;
    for (int i = 0; i < BUCKETS_PER_SCAN && bucket < layout.bucket_count; i++)
        complete &= layout_walk(&layout, bucket++, NULL, 0, visit, context);
    *cursor = bucket < layout.bucket_count ? start + bucket : 0;
    pthread_rwlock_unlock(&base->readers);
    return complete;
}

static uint64_t size_of(struct base *base) {
    return base->size;
}

struct finding {
    struct bytes record;
    bool damaged;
};

static void note_finding(void *context, size_t number, struct bytes key, struct bytes record) {
    (void)number;
    (void)key;
    *(struct finding *)context = (struct finding){record, record.data == NULL};
}

static struct finding find(const struct layout *layout, struct bytes key) {
    struct finding finding = {0};
    layout_walk(layout, layout_bucket_of(layout, key), &key, 0, note_finding, &finding);
    return finding;
}

/* A new key changes its bucket, and an old one its record. */
static uint64_t locate(struct base *base, struct bytes key) {
    struct layout layout = cabinet_layout(&base->cabinet);
    const char *record = find(&layout, key).record.data;
    return (uint64_t)((record ? record
                              : layout_bucket_address(&layout, layout_bucket_of(&layout, key))) -
                      layout.map);
}

/* What one transaction will take. Looking also brings its pages in from the disk, which would
 * otherwise happen with the readers locked out. */
struct plan {
    size_t count;
    uint64_t growth;
    bool meets_damage;
};

static struct plan make_plan(const struct base *base, const struct change changes[], size_t count) {
    struct plan plan = {0};
    struct layout layout = cabinet_layout(&base->cabinet);
    layout.for_library = true;
    uint64_t max_size = base->setup->max_size;
    uint64_t most =
        max_size && max_size / 32 < TRANSACTION_BYTES ? max_size / 32 : TRANSACTION_BYTES;
    for (uint64_t bytes = 0;
         plan.count < count && plan.count < TRANSACTION_CHANGES && bytes < most;) {
        const struct change *change = &changes[plan.count++];
        struct finding old = find(&layout, change->key);
        uint64_t size = change->key.size + change->record.size + RECORD_OVERHEAD_MAX;
        bytes += size;
        plan.growth += change->record.size > old.record.size ? size : 0;
        plan.meets_damage |= old.damaged;
    }
    return plan;
}

static bool would_pass_max_size(const struct base *base, const struct plan *plan) {
    uint64_t size = base->cabinet.library->fsiz;
    return base->setup->max_size && size + plan->growth > base->setup->max_size &&
           plan->growth > 0 && size >= base->tidy_size + base->setup->max_size / 16;
}

static bool apply(struct base *base, const struct change changes[], size_t *count,
                  const struct seal *seal, const struct seal *last_seal) {
    if (!transactions_finish(&base->transactions))
        return false;
    struct plan plan = make_plan(base, changes, *count);
    if (plan.meets_damage || base->is_damaged || would_pass_max_size(base, &plan)) {
        /* Records that the last seal has flushed are dead already, and the journal says so. */
        struct seal partial = *seal;
        partial.ledger.flushed = last_seal->ledger.flushed;
        if (!rebuild_now(base, &partial))
            return false;
        base->is_damaged = false;
        plan = make_plan(base, changes, *count);
    }
    /* Until a rebuilt file's name is durable, a power cut would bring the old file back. */
    if (base->folder_unsynced && !file_sync_folder(base->setup->path))
        return false;
    base->folder_unsynced = false;
    if (!transactions_run(&base->transactions, changes, plan.count, plan.growth,
                          plan.count == *count ? last_seal : seal)) {
        base->is_damaged = errno == EBADMSG;
        rebuild_abandon(base);
        return false;
    }
    rebuild_follow(base, changes, plan.count);
    base->size = base->cabinet.library->fsiz;
    *count = plan.count;
    return true;
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **engine) {
    static const struct base_type type = {
        .key_max = UINT16_MAX,
        .record_overhead = RECORD_OVERHEAD + BUCKETS_PER_RECORD * sizeof(uint64_t),
        .usable_percent = 70, /* the rest is for the holes that wait for a rebuild */
        .open = base_open,
        .sync = base_sync,
        .close = base_close,
        .read = read_keys,
        .scan = scan,
        .size = size_of,
        .locate = locate,
        .apply = apply,
        .tidy = rebuild_tidy,
        .copy = base_copy,
    };
    return disk_initialize(&type, host, config, engine);
}

static const pc_info *info(void) {
    static const pc_option options[] = {
        DISK_OPTIONS("plugcached.tch"),
        [OPTION_IMPORT] = {"import", PC_OPTION_TEXT, "FILE", NULL,
                           "fill a new database from this plain Tokyo Cabinet file"},
        {0}};
    static const pc_info description = {.size = sizeof description,
                                        .capabilities = PC_PERSISTENT | PC_MAY_BLOCK,
                                        .name = "tokyocabinet",
                                        .version = PACKAGE_VERSION,
                                        .options = options,
                                        .extensions = disk_extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {PC_FUNCTIONS_HEAD, .info = info,
                                           .initialize = initialize, DISK_FUNCTIONS};
    return &functions;
}
