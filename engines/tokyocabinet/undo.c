/* The undo log. A crash during the rollback is harmless: the log is emptied last. */
#include "undo.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { START = 8, PIECE_HEADER = 12, TRAILER = PIECE_HEADER + 8 };

void undo_init(struct undo_log *log, const char *database) {
    *log = (struct undo_log){.path = path_with(database, ".wal"), .fd = -1};
}

void undo_close(struct undo_log *log, bool remove) {
    if (remove)
        unlink(log->path.text);
    if (log->fd >= 0)
        close(log->fd);
    free(log->data);
}

/* There is always room for the trailer after it. */
static char *append(struct undo_log *log, size_t size) {
    if (!log->lacks_memory && log->size + size + TRAILER > log->capacity) {
        size_t capacity = 2 * log->capacity + size + TRAILER;
        char *data = realloc(log->data, capacity);
        log->lacks_memory = data == NULL;
        log->capacity = data ? capacity : log->capacity;
        log->data = data ? data : log->data;
    }
    return log->lacks_memory ? NULL : log->data + log->size;
}

void undo_begin(struct undo_log *log, const char header[HEADER_SIZE]) {
    struct layout layout = layout_of_header(header);
    undo_forget(log);
    log->old_size = layout.size;
    log->big_endian = layout.big_endian;
    if (append(log, START)) {
        layout_put(log->data, log->old_size, START, log->big_endian);
        log->size = START;
    }
    undo_add(log, 0, (struct bytes){header, HEADER_SIZE});
}

void undo_add(struct undo_log *log, uint64_t offset, struct bytes old) {
    size_t size = offset < log->old_size ? smaller(old.size, log->old_size - offset) : 0;
    char *piece = size > 0 ? append(log, PIECE_HEADER + size) : NULL;
    if (!piece)
        return;
    layout_put(layout_put(piece, offset, 8, log->big_endian), size, 4, log->big_endian);
    memcpy(piece + PIECE_HEADER, old.data, size);
    log->size += PIECE_HEADER + size;
}

void undo_forget(struct undo_log *log) {
    free(log->data);
    log->data = NULL;
    log->size = log->capacity = 0;
    log->lacks_memory = false;
}

static bool is_big_endian(struct bytes log) {
    return layout_of_header(log.data + START + PIECE_HEADER).big_endian;
}

static void make_trailer(struct bytes log, char trailer[TRAILER]) {
    memcpy(trailer, log.data, START);
    put_number(layout_put(trailer + START, 8, 4, is_big_endian(log)), checksum(log, 0), 8);
}

bool undo_open(struct undo_log *log) {
    int fd = file_open_own(log->path.text, O_CREAT | O_TRUNC);
    if (fd >= 0 && file_sync_folder(log->path.text)) {
        log->fd = fd;
    } else if (fd >= 0) {
        int error = errno;
        close(fd);
        errno = error;
    }
    return log->fd >= 0;
}

/* It is never written twice, since a failure might spoil it after the database has been changed. */
bool undo_write(struct undo_log *log) {
    if (log->is_written)
        return true;
    make_trailer((struct bytes){log->data, log->size}, log->data + log->size);
    log->is_written = (log->fd >= 0 || undo_open(log)) &&
                      file_write(log->fd, log->data, log->size + TRAILER, 0) &&
                      fdatasync(log->fd) == 0;
    return log->is_written;
}

bool undo_empty(struct undo_log *log) {
    log->is_written = ftruncate(log->fd, 0) != 0;
    return !log->is_written && fdatasync(log->fd) == 0;
}

/* The log is of this file's last transaction or its next, whichever header is on the disk. */
static bool belongs(const char *old_header, const char *header) {
    struct superblock then;
    struct superblock now;
    uint64_t lead = get_number(header + AT_COMMITS, 8) - get_number(old_header + AT_COMMITS, 8);
    return superblock_decode((struct bytes){old_header + AT_SUPERBLOCK, SUPERBLOCK_SIZE}, &then) ==
               SUPERBLOCK_OK &&
           superblock_decode((struct bytes){header + AT_SUPERBLOCK, SUPERBLOCK_SIZE}, &now) ==
               SUPERBLOCK_OK &&
           then.id == now.id && lead <= 1;
}

/* Takes the trailer off, if it is the right one. */
static bool is_whole(struct bytes *log) {
    char expected[TRAILER];
    if (log->size < START + PIECE_HEADER + HEADER_SIZE + TRAILER)
        return false;
    log->size -= TRAILER;
    make_trailer(*log, expected);
    return memcmp(log->data + log->size, expected, TRAILER) == 0;
}

bool undo_take_piece(struct bytes *rest, bool big_endian, struct undo_piece *piece) {
    size_t size = rest->size < PIECE_HEADER ? 0 : layout_get(rest->data + 8, 4, big_endian);
    if (size == 0 || size > rest->size - PIECE_HEADER)
        return false;
    *piece = (struct undo_piece){layout_get(rest->data, 8, big_endian),
                                 {rest->data + PIECE_HEADER, size}};
    rest->data += PIECE_HEADER + size;
    rest->size -= PIECE_HEADER + size;
    return true;
}

static bool roll_back(int database, struct bytes log) {
    bool big_endian = is_big_endian(log);
    struct bytes rest = {log.data + START, log.size - START};
    struct undo_piece *pieces = malloc((log.size / PIECE_HEADER + 1) * sizeof *pieces);
    size_t count = 0;
    while (pieces && undo_take_piece(&rest, big_endian, &pieces[count]))
        count++;
    bool done = pieces != NULL;
    while (done && count-- > 0)
        done = file_write(database, pieces[count].old.data, pieces[count].old.size,
                          pieces[count].offset);
    free(pieces);
    return done && ftruncate(database, (off_t)layout_get(log.data, START, big_endian)) == 0 &&
           fsync(database) == 0;
}

bool undo_recover(const struct undo_log *log, const pc_host *host, int database,
                  const char header[HEADER_SIZE]) {
    const char *path = log->path.text;
    int fd = file_open_own(path, 0);
    if (fd < 0)
        return errno == ENOENT;
    off_t size = file_size(fd);
    char *data = size < 0 ? NULL : malloc((size_t)size + 1);
    bool done = data && file_read(fd, data, (size_t)size, 0);
    struct bytes found = {data, (size_t)size};
    /* A log that is not whole was not yet acted on. After a kill, a whole one may be only in the
     * system's memory, and the rollback must be able to start again after a power cut. */
    if (done && is_whole(&found)) {
        if (!belongs(data + START + PIECE_HEADER, header))
            done = file_set_aside(host, path);
        else if ((done = fsync(fd) == 0 && roll_back(database, found)))
            host->log(host, PC_LOG_INFO, "rolled back an unfinished checkpoint, from %s", path);
    }
    done = done &&
           (access(path, F_OK) != 0 || ((size == 0 || ftruncate(fd, 0) == 0) && fsync(fd) == 0));
    int error = errno;
    free(data);
    close(fd);
    errno = error;
    return done;
}
