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

/* Writes an entry, which has neither key nor record if only the summary changes. A failure leaves
 * its cause in errno, and changes nothing. */
bool journal_file_append(struct journal_file *file, struct entry *entry,
                         const struct summary *summary);

/* After a failed sync the last page may never reach the disk, so later frames start on a new one.
 */
void journal_file_leave_page(struct journal_file *file);

#endif
