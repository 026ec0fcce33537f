/* For durability=cache: a ring in memory where small records wait before they go to the log. One
 * that is overwritten or deleted meanwhile never reaches the device.
 *
 * A key that is in the ring has no live record in the log. So a crash loses it, and cannot bring an
 * older value back. The log's lock guards the ring. */
#ifndef HYBRID_WRITE_BACK_H
#define HYBRID_WRITE_BACK_H

#include "space.h"

enum { WRITE_BACK_SECONDS = 30 };

struct write_back {
    struct log *log;
    struct space *space;
    char *ring; /* NULL at the other levels of durability */
    uint32_t size;
    uint64_t first, end;     /* these only rise; take them modulo the size */
    _Atomic uint32_t pauses; /* while there are any, writers pass it by */
};

static inline bool is_in_write_back(uint64_t address) {
    return address >= ADDRESS_LIMIT;
}

/* Fails for lack of memory. */
bool write_back_init(struct write_back *buffer, struct space *space, size_t size);
void write_back_destroy(struct write_back *buffer);

/* ---- For the holder of the log's lock ---- */

/* Moves the oldest records to the log, until one of this size fits. It reports a failure. */
bool write_back_make_room(struct write_back *buffer, uint32_t size);
/* Returns the record's address. */
uint64_t write_back_put(struct write_back *buffer, const struct log_record *record);
void write_back_clear(struct write_back *buffer);

/* ---- These take it ---- */

/* Copies an entry's record, unless that has moved. */
bool write_back_read(struct write_back *buffer, const struct entry *entry, char *to);
/* Moves to the log what was stored up to this time. It may wait for the cleaner. */
bool write_back_drain(struct write_back *buffer, pc_time until);

#endif
