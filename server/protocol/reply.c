/* The replies that a connection has yet to send. */
#include "reply.h"

/* A value that goes before byte number `position`. */
struct attachment {
    size_t position;
    pc_item item;
};

static struct attachment *attachment_at(const struct reply *reply, size_t number) {
    return number < BUFFER_COUNT(&reply->attachments, struct attachment)
               ? BUFFER_ITEMS(&reply->attachments, struct attachment) + number
               : NULL;
}

void reply_attach(struct reply *reply, pc_item *item) {
    struct attachment attachment = {reply->bytes.size, *item};
    buffer_append(&reply->attachments, &attachment, sizeof attachment);
    if (reply->attachments.failed) {
        reply->bytes.failed = true;
        return;
    }
    reply->attached += item->value_size;
    item->handle = NULL;
}

void reply_move_range(struct reply *to, struct reply *from, size_t start, size_t end) {
    struct attachment *attachment;
    for (size_t number = 0; (attachment = attachment_at(from, number)); number++) {
        if (attachment->position <= start || attachment->position > end)
            continue;
        buffer_append(&to->bytes, from->bytes.bytes + start, attachment->position - start);
        reply_attach(to, &attachment->item);
        start = attachment->position;
    }
    if (end > start)
        buffer_append(&to->bytes, from->bytes.bytes + start, end - start);
}

int reply_gather(const struct reply *reply, struct iovec *pieces, int capacity) {
    int count = 0;
    size_t position = reply->bytes_sent;
    size_t skipped = reply->attachment_sent;
    for (size_t number = reply->next_attachment; count < capacity; number++, skipped = 0) {
        const struct attachment *attachment = attachment_at(reply, number);
        size_t end = attachment ? attachment->position : reply->bytes.size;
        if (end > position)
            pieces[count++] = (struct iovec){reply->bytes.bytes + position, end - position};
        if (!attachment || count == capacity)
            break;
        pieces[count++] =
            (struct iovec){attachment->item.value + skipped, attachment->item.value_size - skipped};
        position = end;
    }
    return count;
}

/* Moves *done towards `total`, by at most *size. Returns whether it got there. */
static bool advance(size_t *done, size_t total, size_t *size) {
    size_t step = total - *done < *size ? total - *done : *size;
    *done += step;
    *size -= step;
    return *done == total;
}

void reply_advance(struct reply *reply, size_t size, const struct cache *cache) {
    for (struct attachment *next; (next = attachment_at(reply, reply->next_attachment));) {
        if (!advance(&reply->bytes_sent, next->position, &size) ||
            !advance(&reply->attachment_sent, next->item.value_size, &size))
            return;
        reply->attached -= next->item.value_size;
        cache_release(cache, &next->item);
        reply->next_attachment++;
        reply->attachment_sent = 0;
    }
    if (advance(&reply->bytes_sent, reply->bytes.size, &size))
        reply_clear(reply, cache);
}

bool reply_move_if_brief(struct reply *to, struct reply *from) {
    if (from->bytes.size > REPLY_COPY_MAX || from->attached || commit_is_pending(from->commit) ||
        from->bytes.failed)
        return false;
    buffer_append_span(&to->bytes, buffer_span(&from->bytes));
    from->bytes.size = 0;
    return true;
}

static struct buffer emptied(struct buffer buffer) {
    return (struct buffer){.bytes = buffer.bytes, .capacity = buffer.capacity};
}

void reply_clear(struct reply *reply, const struct cache *cache) {
    for (struct attachment *next; (next = attachment_at(reply, reply->next_attachment++));)
        cache_release(cache, &next->item);
    *reply = (struct reply){.bytes = emptied(reply->bytes),
                            .attachments = emptied(reply->attachments),
                            .acks = emptied(reply->acks)};
}

void reply_free(struct reply *reply, const struct cache *cache) {
    reply_clear(reply, cache);
    buffer_free(&reply->bytes);
    buffer_free(&reply->attachments);
    buffer_free(&reply->acks);
}
