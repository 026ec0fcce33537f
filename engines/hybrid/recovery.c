/* Starting from the file: the segments' headers, the saved keydir, and the end of the log. */
#include "recovery.h"

#include "log_sync.h"
#include "mount.h"
#include "replay.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct slot_header {
    struct segment_header header;
    uint32_t slot;
};

static int by_sequence(const void *left, const void *right) {
    uint64_t a = ((const struct slot_header *)left)->header.sequence;
    uint64_t b = ((const struct slot_header *)right)->header.sequence;
    return (a > b) - (a < b);
}

static bool has_holes(int fd) {
    enum { BLOCK = 512 };
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_blocks * BLOCK + SLOTS_OFFSET < status.st_size;
}

/* A file that was copied may have holes, or end within a slot. Returns NULL, or what is wrong. */
static const char *count_slots(struct database *database) {
    struct segments *segments = &database->table.segments;
    const struct log_file *file = &database->file;
    uint64_t size = (uint64_t)file_size(file->fd);
    uint64_t bytes = size - smaller(size, SLOTS_OFFSET);
    uint64_t count = (bytes + segment_size(segments) - 1) >> segments->shift;
    if (bytes >> segments->shift < file->root.slot_count)
        return "it is truncated; restore a backup";
    if (bytes > ADDRESS_LIMIT)
        return "it is too long to be a database";
    uint64_t whole = count ? file_offset_of(count << segments->shift) : size;
    if (fallocate(file->fd, 0, 0, (off_t)whole) != 0 && is_out_of_room(errno) &&
        has_holes(file->fd))
        return "the disk has no room for its whole length, holes included";
    if (whole > size && ftruncate(file->fd, (off_t)whole) != 0)
        return strerror(errno);
    tally_set(&database->space.file_bytes, whole);
    while (segments->count < count)
        if (!segments_add_slot(segments))
            return "out of memory";
    return NULL;
}

static const char *read_headers(struct database *database) {
    enum { AHEAD = 256 };
    struct segments *segments = &database->table.segments;
    const struct log_file *file = &database->file;
    struct slot_header *all = malloc((segments->count + 1) * sizeof *all);
    bool is_read = all != NULL;
    for (uint32_t slot = 0, asked = 0; is_read && slot < segments->count; slot++) {
        for (; asked < smaller(slot + AHEAD, segments->count); asked++)
            log_file_advise(file, address_of(segments, asked, 0), PAGE_SIZE_MIN, true);
        all[slot].slot = slot;
        is_read = log_file_read_header(file, slot, segments->shift, &all[slot].header);
    }
    if (is_read)
        qsort(all, segments->count, sizeof *all, by_sequence);
    for (uint32_t i = 0; is_read && i < segments->count; i++)
        if (all[i].header.sequence != 0) {
            segments_open(segments, all[i].slot, &all[i].header);
            segments->states[all[i].slot] = SEGMENT_SYNCED;
        }
    free(all);
    return is_read ? NULL : strerror(errno);
}

static struct segment_header newest_header(const struct database *database) {
    const struct segments *segments = &database->table.segments;
    return segments->newest == NO_SLOT ? (struct segment_header){0}
                                       : segments->by_slot[segments->newest].header;
}

/* With durability=cache nothing is synced in time. After a power cut, the disk may have an item and
 * lack its delete. */
static void void_what_is_stale(struct database *database, struct root *root) {
    const pc_host *host = database->host;
    bool may_be_stale = root->cache_mount && root->cache_mount != mount_identity(database->file.fd);
    bool is_flushed = root->flush_at != 0 && root->flush_at <= database_now(database);
    if (may_be_stale)
        host->log(host, PC_LOG_ERROR,
                  "starting empty: %s had durability=cache and no clean stop, and the system may "
                  "have lost some of its writes",
                  database->options.log.text);
    database->file.has_lost_items = root->cache_mount != 0;
    if (may_be_stale || is_flushed)
        root->first_sequence = larger(root->first_sequence, newest_header(database).sequence + 1);
    if (is_flushed)
        root->flush_at = 0;
    database->first_sequence = root->first_sequence;
    database->flush_at = root->flush_at;
}

/* After a crash, revisions may have been issued that the file does not have. */
static void resume(struct database *database, const struct saved_positions *saved,
                   const struct replay_result *replayed) {
    enum { UNSEEN_REVISIONS = 1 << 24 };
    struct log *log = &database->log;
    const struct root *root = &database->file.root;
    struct segment_header newest = newest_header(database);
    uint64_t saved_position = saved->partitions[PARTITIONS - 1];
    uint64_t saved_sequence = position_sequence(saved_position - (saved_position > 0));
    log->revision = larger(larger(root->revision, newest.revision), replayed->revision) +
                    (root->slot_count ? 0 : UNSEEN_REVISIONS);
    log_resume(log, larger(larger(newest.sequence, saved_sequence), database->first_sequence - 1),
               replayed->resume_at);
    if (replayed->unlogged_count > 0)
        space_provide(&database->space);
    pthread_mutex_lock(&log->lock);
    for (size_t done = 0; done < replayed->unlogged_count; done += DROPS_MAX)
        log_drop(log, replayed->unlogged + done,
                 smaller(replayed->unlogged_count - done, DROPS_MAX));
    pthread_mutex_unlock(&log->lock);
}

/* What a killed process left in the page cache is synced first, since clients will now see it. */
pc_status recovery_run(struct database *database, uint64_t *replayed) {
    struct log_file *file = &database->file;
    const char *path = database->options.log.text;
    struct root root = file->root;
    struct saved_positions saved;
    struct replay_result result;
    const char *fault = count_slots(database);
    if (!fault)
        fault = fdatasync(file->fd) == 0 ? read_headers(database) : strerror(errno);
    if (fault)
        return file_refuse(database->host, path, fault);
    void_what_is_stale(database, &root);
    if (!keydir_file_load(database, &saved))
        return file_refuse(database->host, path, "out of memory");
    pc_status status = replay_log(database, &saved, &result);
    if (status == PC_OK)
        resume(database, &saved, &result);
    free(result.unlogged);
    if (status != PC_OK)
        return status;
    *replayed = result.bytes;
    root.revision = database->log.revision;
    root.slot_count = 0;
    root.cache_mount =
        database->options.durability == DURABILITY_CACHE ? mount_identity(file->fd) : 0;
    return log_file_save_root(file, &root) ? PC_OK
                                           : file_refuse(database->host, path, strerror(errno));
}

void recovery_note_stop(struct database *database) {
    struct root root = database->file.root;
    root.revision = database->log.revision;
    root.slot_count = database->table.segments.count;
    root.cache_mount = 0;
    if (log_sync(&database->log, true))
        database_save_root(database, &root);
}
