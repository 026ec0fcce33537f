/* Backups. A segment keeps its slot, since records name each other by address. Free slots are holes
 * in the copy. */
#include "backup.h"

#include "flush.h"

#include <sched.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void backup_init(struct backup *backup, struct database *database) {
    *backup = (struct backup){.database = database, .handoff = HANDOFF_INITIALIZER};
}

pc_status backup_request(struct backup *backup) {
    struct database *database = backup->database;
    if (!handoff_claim(&backup->handoff))
        return PC_EXISTS;
    database->write_back.pauses++;
    bool is_in_log = write_back_drain(&database->write_back, INT64_MAX);
    if (!is_in_log)
        database->host->log(
            database->host, PC_LOG_ERROR,
            "cannot write the backup %s: the latest writes cannot be put into the log",
            database->options.backup.text);
    bool is_taken = is_in_log && handoff_run(&backup->handoff, &database->space.cleaning_needed);
    database->write_back.pauses--;
    handoff_release(&backup->handoff);
    return is_taken ? PC_OK : PC_IO_ERROR;
}

/* Whenever the copy is restored, it must have what the database has now. So it takes no flush that
 * is yet to come; and it is no replica, whatever the database is. */
static bool take_snapshot(struct backup *backup) {
    struct database *database = backup->database;
    struct segments *segments = &database->table.segments;
    struct log *log = &database->log;
    pthread_mutex_lock(&database->file.root_lock);
    pthread_mutex_lock(&log->lock);
    bool is_written = log_write_out(log);
    backup->root = (struct root){.segment_shift = segments->shift,
                                 .first_sequence = flush_is_due(database, database_now(database))
                                                       ? log->header.sequence + 1
                                                       : database->first_sequence,
                                 .revision = log->revision,
                                 .hasher = database->file.hasher};
    backup->head = log->head;
    backup->head_end = log->written;
    pthread_mutex_lock(&database->table.lock);
    for (uint32_t slot = 0; slot < segments->count; slot++) {
        struct segment *segment = &segments->by_slot[slot];
        segment->awaits_backup = segment->header.sequence >= backup->root.first_sequence;
        if (segment->awaits_backup)
            backup->root.slot_count = slot + 1;
    }
    pthread_mutex_unlock(&database->table.lock);
    pthread_mutex_unlock(&log->lock);
    pthread_mutex_unlock(&database->file.root_lock);
    errno = EIO;
    return is_written;
}

static bool is_on_same_disk(int fd, int other) {
    struct stat one;
    struct stat two;
    return fstat(fd, &one) == 0 && fstat(other, &two) == 0 && one.st_dev == two.st_dev;
}

bool backup_is_in_the_way(const struct backup *backup) {
    return backup->is_under_way && backup->shares_disk && backup->database->space.disk_was_full_at;
}

static void begin(struct backup *backup) {
    bool has_folder = options_prepare_backup(&backup->database->options, &backup->path);
    backup->draft = path_with(backup->path.text, ".new");
    backup->fd = has_folder ? file_create_database(backup->draft.text) : -1;
    backup->error = backup->fd >= 0 && take_snapshot(backup) ? 0 : errno;
    if (!backup->error && tally_get(&backup->database->table.bytes) > file_volume(backup->fd).free)
        backup->error = ENOSPC;
    backup->shares_disk = is_on_same_disk(backup->fd, backup->database->file.fd);
    backup->next_slot = 0;
    backup->is_under_way = true;
}

/* A bad sector fails this backup, so that it replaces no earlier one that has those records. The
 * cleaner then moves the rest of the segment, and the next backup works. */
static bool copy_segment(struct backup *backup, struct scan *scan, uint32_t slot,
                         const struct segment_header *header, bool is_cached) {
    const struct segments *segments = scan->segments;
    enum { PIECE = 128 << 10 }; /* a worker that shares the core waits for no more */
    uint32_t size = segment_size(segments);
    uint32_t end = slot == backup->head ? backup->head_end : segment_end(segments);
    uint64_t offset = file_offset_of(address_of(segments, slot, 0));
    if (!scan_load(scan, slot, header, is_cached, end) || scan->has_bad_sector) {
        pthread_mutex_lock(&backup->database->table.lock);
        backup->database->table.segments.by_slot[slot].has_bad_sector = scan->has_bad_sector;
        pthread_mutex_unlock(&backup->database->table.lock);
        errno = EIO;
        return false;
    }
    memset(scan->bytes + end, 0, size - end);
    segment_header_encode(scan->bytes, header, scan->file->seed + slot);
    memcpy(scan->bytes + segment_end(segments), scan->bytes, SEGMENT_HEADER_SIZE);
    for (uint32_t done = 0, piece = (uint32_t)smaller(size, PIECE); done < size; done += piece) {
        if (!file_write(backup->fd, scan->bytes + done, piece, offset + done))
            return false;
        sched_yield();
    }
    return file_write_behind(backup->fd, offset, size);
}

void backup_before_freeing(struct backup *backup, struct scan *scan, uint32_t slot) {
    struct table *table = &backup->database->table;
    struct segment segment = {0};
    bool is_cached = false;
    if (!backup->is_under_way || backup->error)
        return;
    pthread_mutex_lock(&table->lock);
    if (slot < table->segments.count) {
        segment = table->segments.by_slot[slot];
        is_cached = table->segments.states[slot] == SEGMENT_CACHED;
        table->segments.by_slot[slot].awaits_backup = false;
    }
    pthread_mutex_unlock(&table->lock);
    if (segment.awaits_backup && !copy_segment(backup, scan, slot, &segment.header, is_cached))
        backup->error = errno;
}

/* The old backup stays until the new one is whole. */
static void finish(struct backup *backup) {
    const pc_host *host = backup->database->host;
    const char *path = backup->path.text;
    if (!backup->error &&
        !(log_file_write_root(backup->fd, &backup->root) &&
          file_replace(backup->fd, backup->draft.text, path) && file_sync_folder(path)))
        backup->error = errno;
    if (backup->error)
        host->log(host, PC_LOG_ERROR, "cannot write the backup %s: %s", path,
                  strerror(backup->error));
    else
        host->log(host, PC_LOG_INFO, "wrote the backup %s", path);
    if (backup->fd >= 0 && backup->error)
        unlink(backup->draft.text);
    if (backup->fd >= 0)
        close(backup->fd);
    if (backup->shares_disk && backup->error)
        backup->database->space.disk_was_full_at = 0;
    backup->is_under_way = false;
    handoff_finish(&backup->handoff, !backup->error);
}

bool backup_step(struct backup *backup, struct scan *scan) {
    if (!handoff_is_wanted(&backup->handoff))
        return false;
    if (!backup->is_under_way)
        begin(backup);
    else if (backup_is_in_the_way(backup))
        backup->error = ENOSPC;
    if (!backup->error && backup->next_slot < backup->root.slot_count)
        backup_before_freeing(backup, scan, backup->next_slot++);
    else
        finish(backup);
    return true;
}
