/* Rebuilding: copying the records to a new file, which then takes the old one's name. That is the
 * only way to change the number of buckets, and the only safe way to get scattered space back.
 *
 * It goes a few buckets at a time, and checkpoints in between are applied to both files. The old
 * file is the database until the rename, so a crash costs only the work. */
#include "base.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { BUCKETS_PER_STEP = 1024, RETRY_SECONDS = 30 };

/* The present number is kept while it will do, since a change restarts the listings under way. */
static uint64_t buckets_for(const struct base *base, uint64_t items) {
    uint64_t present = base->cabinet.library->bnum;
    uint64_t ideal = items * BUCKETS_PER_RECORD + FEWEST_BUCKETS;
    return ideal > 4 * present || present > 2 * ideal ? ideal : present;
}

static bool is_needed(const struct base *base, const struct ledger *ledger) {
    const TCHDB *library = base->cabinet.library;
    uint64_t max_size = base->setup->max_size;
    uint64_t slack = max_size && max_size / 16 < 256 << 10 ? max_size / 16 : 256 << 10;
    uint64_t tidy = library->frec + ledger->bytes + ledger->items * RECORD_OVERHEAD;
    bool just_done = library->fsiz == base->tidy_size && ledger->bytes == base->tidy_bytes;
    return !just_done && (buckets_for(base, ledger->items) != library->bnum ||
                          library->fsiz > tidy + tidy / 4 + slack);
}

void rebuild_abandon(struct base *base) {
    int error = errno;
    if (base->successor.fd >= 0)
        unlink(base->new_path.text);
    cabinet_close(&base->successor);
    errno = error;
}

static bool give_up(struct base *base) {
    const pc_host *host = base->setup->host;
    int error = errno;
    host->log(host, PC_LOG_ERROR, "cannot compact %s, and will try again: %s", base->setup->path,
              strerror(error));
    base->rebuild_after = host->now(host) + RETRY_SECONDS;
    rebuild_abandon(base);
    errno = error;
    return false;
}

struct copying {
    struct cabinet *to;
    uint64_t flushed;
    int error;
};

/* Expired records are the sweep's, which keeps the ledger right. */
static void copy_record(void *context, size_t number, struct bytes key, struct bytes record) {
    struct copying *copying = context;
    pc_header header;
    struct bytes value;
    (void)number;
    if (copying->error == 0 && record.data && record_is_intact(record, key) &&
        record_decode(record, &header, &value) && header.revision > copying->flushed &&
        !cabinet_add(copying->to, key, record))
        copying->error = errno;
}

static bool take_over(struct base *base, const struct seal *seal) {
    struct cabinet old = base->cabinet;
    uint64_t commits = get_number(old.library->map + AT_COMMITS, 8) + 2; /* no old log fits it */
    if (!cabinet_install(&base->successor, seal, commits, base->new_path.text, base->setup->path))
        return false;
    base->folder_unsynced = !file_sync_folder(base->setup->path);
    pthread_rwlock_wrlock(&base->readers);
    base->numbering += base->successor.library->bnum != old.library->bnum;
    base->cabinet = base->successor;
    pthread_rwlock_unlock(&base->readers);
    base->successor = (struct cabinet){.fd = -1};
    base->size = base->tidy_size = base->cabinet.library->fsiz;
    base->tidy_bytes = seal->ledger.bytes;
    cabinet_close(&old);
    base->setup->host->log(base->setup->host, PC_LOG_INFO, "compacted %s to %llu bytes",
                           base->setup->path, (unsigned long long)base->tidy_size);
    return true;
}

static bool step(struct base *base, const struct seal *seal) {
    struct layout layout = cabinet_layout(&base->cabinet);
    if (!base->successor.library) {
        base->next_bucket = 0;
        return cabinet_create(&base->successor, base->new_path.text,
                              buckets_for(base, seal->ledger.items));
    }
    if (base->next_bucket == layout.bucket_count)
        return take_over(base, seal);
    struct copying copying = {.to = &base->successor, .flushed = seal->ledger.flushed};
    for (int i = 0; i < BUCKETS_PER_STEP && base->next_bucket < layout.bucket_count; i++) {
        if (base->next_bucket + 8 < layout.bucket_count)
            __builtin_prefetch(layout_root_address(&layout, base->next_bucket + 8));
        if (!layout_walk(&layout, base->next_bucket++, NULL, 0, copy_record, &copying))
            return false;
    }
    errno = copying.error;
    return copying.error == 0;
}

bool rebuild_tidy(struct base *base, const struct seal *seal) {
    const pc_host *host = base->setup->host;
    if (!base->successor.library &&
        (host->now(host) < base->rebuild_after || !is_needed(base, &seal->ledger)))
        return false;
    return step(base, seal) || give_up(base);
}

bool rebuild_now(struct base *base, const struct seal *seal) {
    do
        if (!step(base, seal))
            return give_up(base);
    while (base->successor.library);
    return true;
}

/* A key in a bucket that is yet to be copied will be copied as it then is. */
void rebuild_follow(struct base *base, const struct change changes[], size_t count) {
    struct layout layout = cabinet_layout(&base->cabinet);
    for (size_t i = 0; i < count && base->successor.library; i++)
        if (layout_bucket_of(&layout, changes[i].key) < base->next_bucket &&
            !cabinet_add(&base->successor, changes[i].key, changes[i].record))
            give_up(base);
}
