/* One file of the journal: a superblock, which names its database and its generation, then frames.
 *
 *   0          8          12            16        56
 *   | checksum | key size | record size | summary | key | record |
 *
 * A frame holds a key's whole new state and the whole summary, so replaying one twice does no harm.
 * Its checksum is seeded with the database's random id, the generation and the frame's offset. So
 * neither an old frame nor a value that a client made to look like one can pass for a new frame,
 * and a frame is known for ours even if the superblock is torn. */
#ifndef KIT_JOURNAL_FILE_H
#define KIT_JOURNAL_FILE_H

#include "events.h"
#include "files.h"
#include "memtable.h"

struct journal_file {
    struct path path;
    _Atomic int fd; /* -1 until the disk has room for the file's name */
    uint64_t id, generation;
    uint64_t end;    /* 0 while it has no frames */
    uint64_t stored; /* bytes in the frames that store an item */
    bool is_unsynced;

    /* Deferred frames: the last `buffered` bytes before `end` are only here. */
    char *buffer;
    size_t buffered;
    uint64_t allocated; /* the disk holds room for the file up to here */
    bool cannot_allocate;
    bool has_hole; /* where deferred frames could not be written */
};

/* Where frames are replayed to. */
struct replay {
    struct memtable *memtable;
    struct summary *summary;
    struct events *events;
};

static inline bool frame_stores_item(const struct entry *entry) {
    return entry->key_size > 0 && entry->record_size > 0;
}

/* Opens the file of a generation that the database lacks, and replays what it has of it. Anything
 * else that it held is dropped or set aside. On failure it has logged why. Close it either way. */
pc_status journal_file_open(struct journal_file *file, const char *database, uint64_t id,
                            uint64_t generation, const struct replay *replay);
void journal_file_close(struct journal_file *file, bool remove);

/* The part of opening that reads the frames. Fails only for lack of memory. */
bool journal_file_replay(struct journal_file *file, struct bytes content,
                         const struct replay *replay);

/* Writes an entry, which has neither key nor record if only the summary changes. No frames may be
 * deferred. A failure leaves its cause in errno, and changes nothing. */
bool journal_file_append(struct journal_file *file, struct entry *entry,
                         const struct summary *summary);

/* The same, but the frame goes to the buffer, and the disk only holds room for it, which it takes
 * `step` bytes at a time. So a full disk cannot fail a write that is already visible. Returns false
 * if the frame must be appended instead. */
bool journal_file_defer(struct journal_file *file, struct entry *entry,
                        const struct summary *summary, uint64_t step);
/* Writes the deferred frames. After a failure, with its cause in errno, they are still deferred. */
bool journal_file_write_out(struct journal_file *file);
/* Gives up on the deferred frames. No more are deferred until the file has been emptied. */
void journal_file_leave_hole(struct journal_file *file);

/* Forgets the frames of a file that has been truncated. */
void journal_file_reset(struct journal_file *file);

/* After a failed sync the last page may never reach the disk, so the next frame skips it. */
void journal_file_leave_page(struct journal_file *file);

#endif
