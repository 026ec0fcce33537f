/* The undo log, FILE.wal. It is in the library's own format, so that tchmgr can roll it back too:
 * the file's old size in 8 bytes, then pieces. The first piece is the header. The last is a trailer
 * of ours, with a checksum; it lies just past the old size, so rolling it back does no harm.
 *
 *   0        8      12
 *   | offset | size | the old bytes | */
#ifndef TOKYOCABINET_UNDO_H
#define TOKYOCABINET_UNDO_H

#include "layout.h"

enum { UNDO_START = 8, UNDO_PIECE_HEADER = 12, UNDO_TRAILER = UNDO_PIECE_HEADER + 8 };

struct undo_piece {
    uint64_t offset;
    struct bytes old;
};

struct undo_reader {
    uint64_t old_size;
    bool big_endian;
    struct bytes rest;
};

/* `log` has at least the first piece, and no trailer. */
struct undo_reader undo_read(struct bytes log);
bool undo_next(struct undo_reader *reader, struct undo_piece *piece);

void undo_make_trailer(struct bytes log, char trailer[UNDO_TRAILER]);

/* Rolls back a transaction that a crash interrupted, if there is one. The library would replay a
 * log that is torn or another file's. Fails with the cause in errno. */
bool undo_recover(const pc_host *host, const char *log_path, int database,
                  const char header[HEADER_SIZE]);

#endif
