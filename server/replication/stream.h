/* What a replica and its primary say to each other, inside the text protocol.
 *
 * The replica asks, and the primary answers with a bounded batch. A request is one of:
 *
 *   replicate 1 hello [EPOCH POSITION]  with the replica's progress, if it would go on from there
 *   replicate 1 list CURSOR             the keys of some steps of the key listing
 *   replicate 1 fetch KEY,KEY...        these keys, in base64
 *   replicate 1 changes EPOCH POSITION [headers [RUN [CONFIRMED]]]
 *
 * The last asks for the keys that the log names from there on. `headers` says that
 * MESSAGE_NEW_HEADER and MESSAGE_PREFIX are understood, RUN names the replica, and it has durably
 * stored every write up to the position CONFIRMED.
 *
 * The answer is a line, `BATCH EPOCH END NEXT SIZE`, and then SIZE bytes of messages. EPOCH names
 * this term of the primary, END is the end of its log, and NEXT is the cursor or position to ask
 * with next, or how many keys were fetched. If RUN was given, the line ends with the batch's flags.
 * A position that is no longer in the log gets `GONE`.
 *
 * A peer puts the word `peer` before the verb. Its answers are from the log of the server's own
 * writes, show tombstones, give each key's CAS, and start with a MESSAGE_CLOCK. It ends `changes`
 * with `stored POSITION`, before which it lacks nothing. For `hello`, NEXT is the last such
 * position. Its verb `missed` is `changes`, but goes on from the oldest entry if the position is
 * no longer in the log, and sends a MESSAGE_KEY in place of an item. */
#ifndef REPLICATION_STREAM_H
#define REPLICATION_STREAM_H

#include "base/buffer.h"
#include "base/clock.h"

enum {
    STREAM_VERSION = 1,
    STREAM_BATCH = 256 << 10, /* a batch ends with the message that passes this */
};

/* A message, with big-endian numbers. Times are seconds from now, so the clocks need not agree.
 *
 *   0      1       2          4            8       12     20    28
 *   | kind | marks | key size | value size | flags | time | cas | key | value | */
enum message_kind {
    MESSAGE_ITEM = 'I',       /* `time` is its time to live, or 0 */
    MESSAGE_NEW_HEADER = 'H', /* the same, with the value's SHA-256 in place of the value */
    MESSAGE_ABSENT = 'A',     /* the key has no item; for a peer, `cas` says since when */
    MESSAGE_KEY = 'K',        /* the key has one, which must be fetched */
    MESSAGE_FLUSH = 'F',      /* in `time` seconds, or at once if that is 0 */
    MESSAGE_PREFIX = 'P',     /* flush_prefix has run; the key is the prefix */
    MESSAGE_SUMMARY = 'S',    /* for hello: `time` of a flush yet to come, and these `flags` */
    MESSAGE_RESUME = 'R',     /* after that: read on from `cas`; the value is the fork's position */
    MESSAGE_CLOCK = 'C',      /* `cas` is the time, and the value is that of the latest flush */
};

/* The fork is where the primary had got in the log of the one before. With this flag that was its
 * own log, and it stopped there cleanly. */
enum { RESUME_FINAL = 1 };

enum {
    BATCH_WHOLE = 1,   /* no key that the log names before NEXT has been left for a later batch */
    BATCH_AWAITED = 2, /* clients wait for the replica: ask again at once, and be kept waiting */
    BATCH_NEEDED = 4,  /* the primary has use for confirmations */
};

/* A summary's value is the primary's history, or nothing from release 1.0.0. */
enum {
    SUMMARY_EMPTY = 1,         /* it has no items now */
    SUMMARY_STARTED_EMPTY = 2, /* it started with none, and has had neither a copy nor a flush */
    SUMMARY_FLUSHED = 4,       /* a flush has taken effect since it started */
};
enum { MESSAGE_HEADER = 28, DIGEST_SIZE = 32 };

struct message {
    enum message_kind kind;
    uint8_t marks;
    uint32_t flags;
    uint64_t time;
    uint64_t cas;
    struct span key, value;
};

struct batch_line {
    uint64_t epoch, end, next, size, flags;
};

void message_put(struct buffer *to, const struct message *message);

/* A pc_visit, which adds a MESSAGE_KEY to the buffer that is its context. */
void message_put_key(void *buffer, const pc_item *item);

/* Takes one message off *bytes. False if they hold no whole and sound one. */
bool message_take(struct span *bytes, struct message *message);

/* The item of a MESSAGE_ITEM, which borrows the message's bytes. */
void message_to_item(const struct message *message, const struct clock *clock, pc_item *item);

/* For a message's `time`. */
pc_time time_after(pc_time start, uint64_t seconds);

bool digest_make(char digest[DIGEST_SIZE], struct span value);

bool batch_parse(struct span line, struct batch_line *batch);

#endif
