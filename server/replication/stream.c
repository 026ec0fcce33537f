/* The replication stream's syntax. */
#include "stream.h"

#include "base/number.h"
#include "plugin/item.h"

#include <openssl/sha.h>

void message_put(struct buffer *to, const struct message *message) {
    char *at = buffer_reserve(to, MESSAGE_HEADER + message->key.size + message->value.size);
    if (!at)
        return;
    *at++ = (char)message->kind;
    *at++ = (char)message->marks;
    at = put_big_endian(at, message->key.size, 2);
    at = put_big_endian(put_big_endian(at, message->value.size, 4), message->flags, 4);
    buffer_commit(to, put_big_endian(put_big_endian(at, message->time, 8), message->cas, 8));
    buffer_append_span(to, message->key);
    buffer_append_span(to, message->value);
}

void message_put_key(void *buffer, const pc_item *item) {
    message_put(buffer, &(struct message){.kind = MESSAGE_KEY, .key = {item->key, item->key_size}});
}

bool message_take(struct span *bytes, struct message *message) {
    if (bytes->size < MESSAGE_HEADER)
        return false;
    const char *header = bytes->bytes;
    size_t key_size = get_big_endian(header + 2, 2);
    size_t value_size = get_big_endian(header + 4, 4);
    if (key_size + value_size > bytes->size - MESSAGE_HEADER)
        return false;
    *message = (struct message){.kind = (unsigned char)header[0],
                                .marks = (uint8_t)header[1],
                                .flags = (uint32_t)get_big_endian(header + 8, 4),
                                .time = get_big_endian(header + 12, 8),
                                .cas = get_big_endian(header + 20, 8),
                                .key = {header + MESSAGE_HEADER, key_size},
                                .value = {header + MESSAGE_HEADER + key_size, value_size}};
    bool has_key = message->kind == MESSAGE_ITEM || message->kind == MESSAGE_ABSENT ||
                   message->kind == MESSAGE_KEY || message->kind == MESSAGE_NEW_HEADER ||
                   message->kind == MESSAGE_PREFIX;
    bool is_known = has_key || message->kind == MESSAGE_FLUSH || message->kind == MESSAGE_SUMMARY ||
                    message->kind == MESSAGE_RESUME || message->kind == MESSAGE_CLOCK;
    if (!is_known || has_key != (key_size > 0) || message->time > UINT32_MAX)
        return false;
    *bytes = span_after(*bytes, MESSAGE_HEADER + key_size + value_size);
    return true;
}

pc_time time_after(pc_time start, uint64_t seconds) {
    pc_time when = start + (pc_time)seconds;
    return when < UINT32_MAX ? when : UINT32_MAX;
}

void message_to_item(const struct message *message, const struct clock *clock, pc_item *item) {
    item_init(item, message->key);
    item->value = (char *)message->value.bytes;
    item->value_size = (uint32_t)message->value.size;
    item->header.cas = message->cas;
    item->header.expiry = message->time ? time_after(clock_now(clock), message->time) : PC_NEVER;
    item->header.flags = message->flags;
    item->header.marks = message->marks;
}

bool digest_make(char digest[DIGEST_SIZE], struct span value) {
    _Static_assert(DIGEST_SIZE == SHA256_DIGEST_LENGTH, "the digest is SHA-256");
    return SHA256((const unsigned char *)value.bytes, value.size, (unsigned char *)digest);
}

bool batch_parse(struct span line, struct batch_line *batch) {
    return span_is(span_next_word(&line), "BATCH") &&
           parse_digits(span_next_word(&line), 10, &batch->epoch) &&
           parse_digits(span_next_word(&line), 10, &batch->end) &&
           parse_digits(span_next_word(&line), 10, &batch->next) &&
           parse_digits(span_next_word(&line), 10, &batch->size) &&
           (line.size == 0 || parse_digits(span_next_word(&line), 10, &batch->flags));
}
