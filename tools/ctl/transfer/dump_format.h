/* The format of a dump, as pure functions between records and bytes. Numbers are big-endian.
 *
 *   start   "PLUGDUMP" | version (4)
 *   item    'I' | key size (2) | value size (4) | flags (4) | expiry (8) | key | value | check (8)
 *   end     'E' | number of items (8) | check (8)
 *
 * A check is XXH3-64 of its record's other bytes, seeded with the check before it, or 0. So each
 * item can be trusted before the next is read, and a record that is missing or moved is noticed. */
#ifndef CTL_TRANSFER_DUMP_FORMAT_H
#define CTL_TRANSFER_DUMP_FORMAT_H

#include "base/buffer.h"
#include "ctl/common/item.h"

/* How far a dump has been written or read. Zeroed, it is at the start. */
struct dump_state {
    bool started, ended;
    uint64_t items, check;
};

void dump_put_start(struct dump_state *state, struct buffer *to);
void dump_put_item(struct dump_state *state, struct buffer *to, const struct item *item);
void dump_put_end(struct dump_state *state, struct buffer *to);

enum dump_step { DUMP_NEEDS_MORE, DUMP_STARTED, DUMP_ITEM, DUMP_ENDED, DUMP_FAULTY };

struct dump_record {
    size_t size; /* the bytes that it took, or for DUMP_NEEDS_MORE a number to come back with */
    struct item item;  /* for DUMP_ITEM; it points into the input */
    const char *fault; /* for DUMP_FAULTY */
};

/* Reads the record at the front of `input`. The state changes only if that is whole and sound. */
enum dump_step dump_parse(struct dump_state *state, struct span input, struct dump_record *record);

#endif
