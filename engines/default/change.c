/* The writes that need no new memory. No reader holds a chunk, so it is changed in place. */
#include "change.h"

#include "items.h"

enum { COUNTER_DIGITS = 20 };

static pc_status check_present(const struct place *place, const pc_write *write) {
    return place->chunk ? place_check(place, write) : PC_NOT_FOUND;
}

pc_status default_remove(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    struct place place = place_lock(engine, item, items_hash(engine, item), items_now(engine));
    pc_status status = check_present(&place, write);
    if (status == PC_OK) {
        item->header.group = class_of(engine, place.chunk);
        place_drop(engine, &place);
    }
    place_unlock(&place);
    return status;
}

static bool add_expiry_field(pc_engine *engine, const struct place *place) {
    struct chunk *chunk = place->chunk;
    size_t before = chunk_used_size(chunk);
    size_t after = before + chunk_fields_size(CHUNK_HAS_EXPIRY);
    if (class_for(&engine->classes, after) > class_of(engine, chunk))
        return false;
    chunk->bits |= CHUNK_HAS_EXPIRY;
    place_count_resize(engine, place, before);
    return true;
}

static pc_status touch_place(pc_engine *engine, const struct place *place, pc_item *item,
                             uint32_t flags) {
    struct chunk *chunk = place->chunk;
    pc_header header = {.group = class_of(engine, chunk)};
    chunk_read_header(chunk, &header);
    if (flags & PC_SET_EXPIRY)
        header.expiry = item->header.expiry;
    if (flags & PC_SET_MARKS)
        header.marks = item->header.marks;
    if (header.expiry != PC_NEVER && !(chunk->bits & CHUNK_HAS_EXPIRY) &&
        !add_expiry_field(engine, place))
        return PC_UNSUPPORTED; /* the server stores a copy, in a larger chunk */
    chunk_write_header(chunk, &header);
    page_note_expiry(page_of(&engine->pages, chunk), (uint32_t)header.expiry);
    item->header = header;
    return PC_OK;
}

pc_status default_touch(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags & ~(PC_SET_EXPIRY | PC_SET_MARKS | PC_PEEK))
        return PC_UNSUPPORTED;
    pc_time now = items_now(engine);
    struct place place = place_lock(engine, item, items_hash(engine, item), now);
    pc_status status = check_present(&place, write);
    if (status == PC_OK)
        status = touch_place(engine, &place, item, write->flags);
    if (status == PC_OK && !(write->flags & PC_PEEK)) {
        items_renew(engine, place.hash, place.chunk, now);
        item->header.last_use = now;
    }
    place_unlock(&place);
    return status;
}

static bool read_counter(const char *text, size_t size, uint64_t *count) {
    size_t at = 0;
    for (*count = 0; at < size && text[at] >= '0' && text[at] <= '9'; at++)
        if (__builtin_mul_overflow(*count, 10, count) ||
            __builtin_add_overflow(*count, text[at] - '0', count))
            return false;
    bool has_digits = at > 0;
    while (at < size && text[at] == ' ')
        at++;
    return has_digits && at == size;
}

/* Only a count that fits its old place is written here. The server stores any other. */
static pc_status count_in_place(struct chunk *chunk, bool decrement, uint64_t delta,
                                uint64_t *result) {
    uint64_t count;
    if (chunk->bits & CHUNK_HAS_BLOB)
        return PC_UNSUPPORTED;
    if (!read_counter(chunk_value(chunk), chunk->value_size, &count))
        return PC_NOT_NUMBER;
    *result = count = !decrement ? count + delta : count > delta ? count - delta : 0;

    char digits[COUNTER_DIGITS];
    size_t length = 0;
    do
        digits[COUNTER_DIGITS - ++length] = (char)('0' + count % 10);
    while (count /= 10);
    if (length > chunk->value_size)
        return PC_UNSUPPORTED;
    memset(chunk_value(chunk), ' ', chunk->value_size);
    memcpy(chunk_value(chunk), digits + COUNTER_DIGITS - length, length);
    return PC_OK;
}

pc_status default_arithmetic(pc_engine *engine, pc_item *item, pc_write *write, uint64_t delta,
                             uint64_t *result) {
    if (write->flags & ~PC_DECREMENT)
        return PC_UNSUPPORTED;
    pc_time now = items_now(engine);
    struct place place = place_lock(engine, item, items_hash(engine, item), now);
    pc_status status = check_present(&place, write);
    if (status == PC_OK)
        status = count_in_place(place.chunk, write->flags & PC_DECREMENT, delta, result);
    if (status == PC_OK) {
        items_renew(engine, place.hash, place.chunk, now);
        items_describe(engine, place.chunk, item);
        uint64_t source = item->header.revision;
        item->header.cas = 0;
        place_issue_revision(engine, &place, &item->header);
        chunk_write_header(place.chunk, &item->header);
        place_follow_flush(engine, &place, source);
    }
    place_unlock(&place);
    return status;
}

pc_status default_flush(pc_engine *engine, pc_time when, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    items_flush(engine, when);
    return PC_OK;
}
