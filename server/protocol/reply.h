/* The replies that a connection has yet to send: bytes, and between them large values that are
 * sent from the items themselves. */
#ifndef PROTOCOL_REPLY_H
#define PROTOCOL_REPLY_H

#include "base/buffer.h"
#include "cache/cache.h"
#include "request.h"

#include <sys/uio.h>

enum {
    REPLY_ENOUGH = 128 << 10, /* no further request is started until this much has been sent */
    REPLY_COPY_MAX = 4096,    /* copying a smaller value costs less than pinning it */
};

/* If memory ran out, bytes.failed is set, and the stream is beyond repair. */
struct reply {
    struct buffer bytes;
    struct buffer attachments;
    struct buffer acks;   /* this and the commit belong to session/acks.c */
    size_t attached;      /* bytes in the attachments */
    struct commit commit; /* nothing may be sent before this is settled */

    size_t bytes_sent;
    size_t next_attachment;
    size_t attachment_sent;
};

static inline size_t reply_size(const struct reply *reply) {
    return reply->bytes.size + reply->attached;
}

static inline bool reply_is_empty(const struct reply *reply) {
    return reply->bytes.size == 0;
}

static inline void reply_line(struct reply *reply, const char *line) {
    buffer_append_text(&reply->bytes, line);
    buffer_append_text(&reply->bytes, "\r\n");
}

void reply_attach(struct reply *reply, pc_item *item);

/* Adds an item's value. If it is large the reply takes over its handle; the caller releases the
 * item afterwards either way. */
static inline void reply_value(struct reply *reply, pc_item *item) {
    if (item->handle && item->value_size > REPLY_COPY_MAX)
        reply_attach(reply, item);
    else
        buffer_append(&reply->bytes, item->value, item->value_size);
}

/* Describes what is to be sent next, in at most `capacity` pieces. Returns how many. */
int reply_gather(const struct reply *reply, struct iovec *pieces, int capacity);

/* Notes that `size` more bytes were sent. Once all have been, the reply is empty again. */
void reply_advance(struct reply *reply, size_t size, const struct cache *cache);

/* Appends bytes `start` to `end` of one reply to another, with the values among them. */
void reply_move_range(struct reply *to, struct reply *from, size_t start, size_t end);

/* Moves a reply that is only a few plain bytes into an empty one. Returns whether it was such. */
bool reply_move_if_brief(struct reply *to, struct reply *from);

/* Drops everything, and keeps the memory for the next use. */
void reply_clear(struct reply *reply, const struct cache *cache);
void reply_free(struct reply *reply, const struct cache *cache);

#endif
