/* What a replica and its primary say to each other, inside the text protocol.
 *
 * The replica asks, and the primary answers with a bounded batch, so the primary keeps nothing for
 * any replica. A request is one of:
 *
 *   replicate 1 hello
 *   replicate 1 list CURSOR            the keys of some steps of the key listing
 *   replicate 1 changes EPOCH POSITION the keys that the log names from there on
 *   replicate 1 changes EPOCH POSITION headers   the same, and MESSAGE_NEW_HEADER is understood
 *   replicate 1 fetch KEY,KEY...       these keys, in base64
 *
 * The answer is a line, `BATCH EPOCH END NEXT SIZE`, and then SIZE bytes of messages. EPOCH names
 * this run of the primary, END is the end of its log, and NEXT is the cursor or position to ask
 * with next, or how many keys were fetched. A position that is no longer in the log gets `GONE`. */
#ifndef REPLICATION_STREAM_H
#define REPLICATION_STREAM_H

#include "base/buffer.h"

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
    MESSAGE_ABSENT = 'A',     /* the key has no item */
    MESSAGE_KEY = 'K',        /* the key has one, which must be fetched */
    MESSAGE_FLUSH = 'F',      /* in `time` seconds, or at once if that is 0 */
    MESSAGE_SUMMARY = 'S',    /* for hello: `time` of a flush yet to come, and these `flags` */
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

struct batch {
    uint64_t epoch, end, next, size;
};

void message_put(struct buffer *to, const struct message *message);

/* A pc_visit, which adds a MESSAGE_KEY to the buffer that is its context. */
void message_put_key(void *buffer, const pc_item *item);

/* Takes one message off *bytes. False if they hold no whole and sound one. */
bool message_take(struct span *bytes, struct message *message);

bool digest_make(char digest[DIGEST_SIZE], struct span value);

bool batch_parse(struct span line, struct batch *batch);

#endif
