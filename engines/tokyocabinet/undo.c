/* The undo log. A crash during the rollback is harmless: the log is removed last. */
#include "undo.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct undo_reader undo_read(struct bytes log) {
    bool big_endian = layout_is_big_endian(log.data + UNDO_START + UNDO_PIECE_HEADER);
    return (struct undo_reader){library_number(log.data, UNDO_START, big_endian),
                                big_endian,
                                {log.data + UNDO_START, log.size - UNDO_START}};
}

bool undo_next(struct undo_reader *reader, struct undo_piece *piece) {
    struct bytes *rest = &reader->rest;
    if (rest->size < UNDO_PIECE_HEADER)
        return false;
    size_t size = library_number(rest->data + 8, 4, reader->big_endian);
    if (size == 0 || size > rest->size - UNDO_PIECE_HEADER)
        return false;
    *piece = (struct undo_piece){library_number(rest->data, 8, reader->big_endian),
                                 {rest->data + UNDO_PIECE_HEADER, size}};
    rest->data += UNDO_PIECE_HEADER + size;
    rest->size -= UNDO_PIECE_HEADER + size;
    return true;
}

/* The log is of this file's last transaction or its next, whichever header is on the disk. */
static bool belongs(const char *old_header, const char *header) {
    struct seal then;
    struct seal now;
    uint64_t lead = get_number(header + AT_COMMITS, 8) - get_number(old_header + AT_COMMITS, 8);
    return seal_decode((struct bytes){old_header + AT_SEAL, SEAL_SIZE}, &then) == SEAL_OK &&
           seal_decode((struct bytes){header + AT_SEAL, SEAL_SIZE}, &now) == SEAL_OK &&
           then.id == now.id && lead <= 1;
}

void undo_make_trailer(struct bytes log, char trailer[UNDO_TRAILER]) {
    uint32_t size = undo_read(log).big_endian ? __builtin_bswap32(8) : 8;
    memcpy(trailer, log.data, UNDO_START);
    put_number(put_number(trailer + UNDO_START, size, 4), checksum(log, 0), 8);
}

/* Takes the trailer off, if it is the right one. */
static bool is_whole(struct bytes *log) {
    char expected[UNDO_TRAILER];
    if (log->size < UNDO_START + UNDO_PIECE_HEADER + HEADER_SIZE + UNDO_TRAILER)
        return false;
    log->size -= UNDO_TRAILER;
    undo_make_trailer(*log, expected);
    return memcmp(log->data + log->size, expected, UNDO_TRAILER) == 0;
}

static bool roll_back(int database, struct bytes log) {
    struct undo_reader reader = undo_read(log);
    struct undo_piece *pieces = malloc((log.size / UNDO_PIECE_HEADER + 1) * sizeof *pieces);
    size_t count = 0;
    while (pieces && undo_next(&reader, &pieces[count]))
        count++;
    bool done = pieces != NULL;
    while (done && count-- > 0)
        done = file_write(database, pieces[count].old.data, pieces[count].old.size,
                          pieces[count].offset);
    free(pieces);
    return done && ftruncate(database, (off_t)reader.old_size) == 0 && fsync(database) == 0;
}

bool undo_recover(const pc_host *host, const char *log_path, int database,
                  const char header[HEADER_SIZE]) {
    int fd = file_open_own(log_path, 0);
    if (fd < 0)
        return errno == ENOENT;
    off_t size = file_size(fd);
    char *data = size < 0 ? NULL : malloc((size_t)size + 1);
    bool done = data && file_read(fd, data, (size_t)size, 0);
    struct bytes log = {data, (size_t)size};
    /* A log that is not whole was not yet acted on. */
    if (done && is_whole(&log)) {
        if (!belongs(data + UNDO_START + UNDO_PIECE_HEADER, header))
            done = file_set_aside(host, log_path);
        else if ((done = roll_back(database, log)))
            host->log(host, PC_LOG_INFO, "rolled back an unfinished checkpoint, from %s", log_path);
    }
    done = done && (access(log_path, F_OK) != 0 || (ftruncate(fd, 0) == 0 && fsync(fd) == 0));
    int error = errno;
    free(data);
    close(fd);
    errno = error;
    return done;
}
