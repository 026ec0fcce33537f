/* Transactions that survive a kill, a power cut and a full disk. */
#include "transaction.h"

#include "undo.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { CHANGES_PER_LOCK = 32 }; /* readers get their turn in between */

bool transactions_open(struct transactions *transactions, struct cabinet *cabinet,
                       pthread_rwlock_t *readers, const char *log_path, bool sync) {
    *transactions = (struct transactions){.cabinet = cabinet,
                                          .readers = readers,
                                          .sync = sync,
                                          .memory_log = memfd_create("undo", MFD_CLOEXEC),
                                          .disk_log = file_open_own(log_path, O_CREAT | O_TRUNC)};
    return transactions->memory_log >= 0 && transactions->disk_log >= 0;
}

void transactions_close(struct transactions *transactions) {
    if (!transactions->cabinet)
        return;
    if (transactions->memory_log >= 0)
        close(transactions->memory_log);
    if (transactions->disk_log >= 0)
        close(transactions->disk_log);
    free((char *)transactions->unwritten.data);
}

static bool sync_file(const struct transactions *transactions, int fd) {
    return !transactions->sync || fdatasync(fd) == 0;
}

struct extent {
    uint64_t start, end;
};

static int by_start(const void *left, const void *right) {
    uint64_t a = ((const struct extent *)left)->start;
    uint64_t b = ((const struct extent *)right)->start;
    return (a > b) - (a < b);
}

/* What the transaction changed or added, in order, with pieces on neighbouring pages joined.
 * Returns how many, in *extents, or 0 for lack of memory. */
static size_t find_extents(struct bytes log, uint64_t new_size, uint64_t page,
                           struct extent **extents) {
    struct extent *all = *extents = malloc((log.size / UNDO_PIECE_HEADER + 1) * sizeof *all);
    struct undo_reader reader = undo_read((struct bytes){log.data, log.size - UNDO_TRAILER});
    size_t count = 0;
    if (!all)
        return 0;
    for (struct undo_piece piece; undo_next(&reader, &piece);)
        all[count++] = (struct extent){piece.offset, piece.offset + piece.old.size};
    if (new_size > reader.old_size)
        all[count++] = (struct extent){reader.old_size, new_size};
    qsort(all, count, sizeof *all, by_start);
    size_t last = 0;
    for (size_t i = 1; i < count; i++) {
        if (all[i].start / page > (all[last].end - 1) / page + 1)
            all[++last] = all[i];
        else if (all[i].end > all[last].end)
            all[last].end = all[i].end;
    }
    return last + 1;
}

static void discard_private(char *start, size_t size) {
    int failed = madvise(start, size, MADV_DONTNEED);
    assert(!failed);
}

static bool write_pages(struct transactions *transactions) {
    const struct cabinet *cabinet = transactions->cabinet;
    char *map = cabinet->library->map;
    uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    struct extent *extents;
    size_t count = find_extents(transactions->unwritten, cabinet->library->fsiz, page, &extents);
    bool written = count > 0;
    for (size_t i = 0; written && i < count; i++)
        written = file_write(cabinet->fd, map + extents[i].start, extents[i].end - extents[i].start,
                             extents[i].start);
    written = written && ftruncate(cabinet->fd, (off_t)cabinet->library->fsiz) == 0 &&
              sync_file(transactions, cabinet->fd) && ftruncate(transactions->disk_log, 0) == 0;
    transactions->is_logged = !written;
    written = written && sync_file(transactions, transactions->disk_log);
    /* The private copies now equal the file, so readers may meet either. */
    for (size_t i = 0; written && i < count; i++) {
        uint64_t start = extents[i].start / page * page;
        discard_private(map + start, extents[i].end - start);
    }
    int error = errno;
    free(extents);
    errno = error;
    return written;
}

bool transactions_finish(struct transactions *transactions) {
    struct bytes log = transactions->unwritten;
    if (!log.data)
        return true;
    if (!transactions->is_logged && (!file_write(transactions->disk_log, log.data, log.size, 0) ||
                                     !sync_file(transactions, transactions->disk_log)))
        return false;
    if (!write_pages(transactions))
        return false;
    free((char *)log.data);
    transactions->unwritten = (struct bytes){0};
    return true;
}

static bool take_log(struct transactions *transactions) {
    off_t size = file_size(transactions->memory_log);
    char *log = size < 0 ? NULL : malloc((size_t)size + UNDO_TRAILER);
    if (!log || !file_read(transactions->memory_log, log, (size_t)size, 0)) {
        free(log);
        return false;
    }
    undo_make_trailer((struct bytes){log, (size_t)size}, log + size);
    transactions->unwritten = (struct bytes){log, (size_t)size + UNDO_TRAILER};
    return true;
}

/* The file was not touched, so forgetting the private pages undoes everything. The caller holds the
 * readers' lock. */
static void abandon(struct transactions *transactions, const TCHDB *before) {
    TCHDB *library = transactions->cabinet->library;
    int error = errno;
    discard_private(library->map, library->xmsiz);
    *library = *before;
    library->fbpnum = 0;
    (void)!ftruncate(transactions->cabinet->fd, (off_t)library->fsiz);
    errno = error;
}

/* The caller holds the readers' lock, and holds it again afterwards. */
static bool make_changes(struct transactions *transactions, const struct change changes[],
                         size_t count, const struct seal *seal) {
    TCHDB *library = transactions->cabinet->library;
    library->walfd = transactions->memory_log;
    if (!tchdbtranbegin(library))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!cabinet_change(transactions->cabinet, changes[i].key, changes[i].record))
            return false;
        if (i % CHANGES_PER_LOCK == CHANGES_PER_LOCK - 1) {
            pthread_rwlock_unlock(transactions->readers);
            pthread_rwlock_wrlock(transactions->readers);
        }
    }
    seal_encode(library->map + AT_SEAL, seal);
    put_number(library->map + AT_COMMITS, get_number(library->map + AT_COMMITS, 8) + 1, 8);
    if (!take_log(transactions))
        return false;
    if (tchdbtrancommit(library))
        return true;
    free((char *)transactions->unwritten.data);
    transactions->unwritten = (struct bytes){0};
    return false;
}

bool transactions_run(struct transactions *transactions, const struct change changes[],
                      size_t count, uint64_t growth, const struct seal *seal) {
    struct cabinet *cabinet = transactions->cabinet;
    if (!cabinet_reserve(cabinet, growth))
        return false;
    pthread_rwlock_wrlock(transactions->readers);
    bool changed = cabinet_can_map(cabinet, growth) || cabinet_map(cabinet, true, growth);
    TCHDB before = *cabinet->library;
    changed = changed && make_changes(transactions, changes, count, seal);
    if (!changed)
        abandon(transactions, &before);
    pthread_rwlock_unlock(transactions->readers);
    return changed && transactions_finish(transactions);
}
