/* The undo log, FILE.wal. It is in the library's own format, so that tchmgr can roll it back too:
 * the file's old size in 8 bytes, then pieces. The first piece is the header. The last is a trailer
 * of ours, with a checksum; it lies just past the old size, so rolling it back does no harm.
 *
 *   0        8      12
 *   | offset | size | the old bytes |
 *
 * Functions that fail leave the cause in errno. */
#ifndef TOKYOCABINET_UNDO_H
#define TOKYOCABINET_UNDO_H

#include "kit/files.h"
#include "layout.h"

struct undo_log {
    struct path path;
    int fd; /* -1 until it is open */
    bool is_written;

    /* One transaction's log. */
    char *data;
    size_t size, capacity;
    uint64_t old_size;
    bool big_endian;
    bool lacks_memory; /* so the transaction must be rolled back */
};

void undo_init(struct undo_log *log, const char *database);
/* Makes the file, empty. If a full disk prevents that, undo_write tries again. */
bool undo_open(struct undo_log *log);
void undo_close(struct undo_log *log, bool remove);

/* These three only change memory. */
void undo_begin(struct undo_log *log, const char header[HEADER_SIZE]);
void undo_add(struct undo_log *log, uint64_t offset, struct bytes old);
void undo_forget(struct undo_log *log);

/* Once this has succeeded, the database may be written. */
bool undo_write(struct undo_log *log);
/* Once this has, the transaction is committed. */
bool undo_empty(struct undo_log *log);

struct undo_piece {
    uint64_t offset;
    struct bytes old;
};

/* False if *rest does not begin with a whole piece. */
bool undo_take_piece(struct bytes *rest, bool big_endian, struct undo_piece *piece);

/* Rolls back a transaction that a crash interrupted, if there is one. */
bool undo_recover(const struct undo_log *log, const pc_host *host, int database,
                  const char header[HEADER_SIZE]);

#endif
