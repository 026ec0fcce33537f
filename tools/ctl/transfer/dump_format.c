/* The format of a dump. */
#include "dump_format.h"

#include "base/number.h"

#ifndef __clang_analyzer__ /* it would analyse the whole library */
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#define MAGIC "PLUGDUMP"

enum {
    FORMAT_VERSION = 1,
    MAGIC_SIZE = sizeof MAGIC - 1,
    START_SIZE = MAGIC_SIZE + 4,
    ITEM_HEAD_SIZE = 1 + 2 + 4 + 4 + 8,
    END_HEAD_SIZE = 1 + 8,
    CHECK_SIZE = 8,
};

static void put_check(struct dump_state *state, struct buffer *to, size_t start) {
    struct span record = span_after(buffer_span(to), start);
    state->check = XXH3_64bits_withSeed(record.bytes, record.size, state->check);
    buffer_append_big_endian(to, state->check, CHECK_SIZE);
}

void dump_put_start(struct dump_state *state, struct buffer *to) {
    buffer_append_text(to, MAGIC);
    buffer_append_big_endian(to, FORMAT_VERSION, 4);
    state->started = true;
}

void dump_put_item(struct dump_state *state, struct buffer *to, const struct item *item) {
    size_t start = to->size;
    buffer_append_text(to, "I");
    buffer_append_big_endian(to, item->key.size, 2);
    buffer_append_big_endian(to, item->value.size, 4);
    buffer_append_big_endian(to, item->flags, 4);
    buffer_append_big_endian(to, (uint64_t)item->expiry, 8);
    buffer_append_span(to, item->key);
    buffer_append_span(to, item->value);
    put_check(state, to, start);
    state->items++;
}

void dump_put_end(struct dump_state *state, struct buffer *to) {
    size_t start = to->size;
    buffer_append_text(to, "E");
    buffer_append_big_endian(to, state->items, 8);
    put_check(state, to, start);
    state->ended = true;
}

static enum dump_step faulty(struct dump_record *record, const char *fault) {
    record->fault = fault;
    return DUMP_FAULTY;
}

static bool lacks(struct span input, size_t size, struct dump_record *record) {
    record->size = size;
    return input.size < size;
}

static bool passes_check(struct dump_state *state, struct span input, size_t size) {
    uint64_t check = XXH3_64bits_withSeed(input.bytes, size - CHECK_SIZE, state->check);
    if (check != get_big_endian(input.bytes + size - CHECK_SIZE, CHECK_SIZE))
        return false;
    state->check = check;
    return true;
}

static enum dump_step parse_start(struct dump_state *state, struct span input,
                                  struct dump_record *record) {
    if (span_starts_with(input, "\x1f\x8b"))
        return faulty(record, "it is compressed; pipe it through zcat, and restore from -");
    if (memcmp(input.bytes, MAGIC, input.size < MAGIC_SIZE ? input.size : MAGIC_SIZE) != 0)
        return faulty(record, "it was not made by plugcachectl dump");
    if (lacks(input, START_SIZE, record))
        return DUMP_NEEDS_MORE;
    if (get_big_endian(input.bytes + MAGIC_SIZE, 4) != FORMAT_VERSION)
        return faulty(record, "its format has another version; use the plugcachectl that made it");
    state->started = true;
    return DUMP_STARTED;
}

static enum dump_step parse_item(struct dump_state *state, struct span input,
                                 struct dump_record *record) {
    if (lacks(input, ITEM_HEAD_SIZE, record))
        return DUMP_NEEDS_MORE;
    size_t key_size = get_big_endian(input.bytes + 1, 2);
    size_t value_size = get_big_endian(input.bytes + 3, 4);
    uint64_t expiry = get_big_endian(input.bytes + 11, 8);
    if (key_size == 0 || value_size > ITEM_VALUE_MAX || expiry > INT64_MAX)
        return faulty(record, "it is damaged: an item's header is impossible");
    if (lacks(input, ITEM_HEAD_SIZE + key_size + value_size + CHECK_SIZE, record))
        return DUMP_NEEDS_MORE;
    if (!passes_check(state, input, record->size))
        return faulty(record, "it is damaged: an item fails its checksum");
    record->item = (struct item){.key = {input.bytes + ITEM_HEAD_SIZE, key_size},
                                 .value = {input.bytes + ITEM_HEAD_SIZE + key_size, value_size},
                                 .flags = (uint32_t)get_big_endian(input.bytes + 7, 4),
                                 .expiry = (int64_t)expiry};
    state->items++;
    return DUMP_ITEM;
}

static enum dump_step parse_end(struct dump_state *state, struct span input,
                                struct dump_record *record) {
    if (lacks(input, END_HEAD_SIZE + CHECK_SIZE, record))
        return DUMP_NEEDS_MORE;
    if (get_big_endian(input.bytes + 1, 8) != state->items ||
        !passes_check(state, input, record->size))
        return faulty(record, "it is damaged: its end does not match its items");
    state->ended = true;
    return DUMP_ENDED;
}

enum dump_step dump_parse(struct dump_state *state, struct span input, struct dump_record *record) {
    *record = (struct dump_record){0};
    if (lacks(input, 1, record))
        return DUMP_NEEDS_MORE;
    if (state->ended)
        return faulty(record, "something follows its end; restore each dump by itself");
    if (!state->started)
        return parse_start(state, input, record);
    if (*input.bytes == 'I')
        return parse_item(state, input, record);
    if (*input.bytes == 'E')
        return parse_end(state, input, record);
    return faulty(record, "it is damaged: a record is of no known kind");
}
