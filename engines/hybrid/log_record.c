/* Records of the log, as bytes. */
#include "log_record.h"

#include <string.h>

enum { SUM_SIZE = 6, ADDRESS_SIZE = 6, REVISION_SIZE = 7, VARINT_MAX = 5 };

/* The rest of the type's byte says which fields an item has. */
enum { TYPE_BITS = 0x07, HAS_FLAGS = 0x08, HAS_EXPIRY = 0x10, HAS_CAS = 0x20, HAS_USE = 0x40 };

static uint64_t sum(struct bytes bytes, uint64_t seed) {
    return checksum(bytes, seed) & (UINT64_MAX >> (64 - 8 * SUM_SIZE));
}

uint64_t log_record_sum_value(struct bytes value) {
    return value.size > RECORD_SMALL_MAX ? sum(value, 0) : 0;
}

static pc_time time_of(uint64_t revision) {
    return (pc_time)(revision >> REVISION_TIME_SHIFT);
}

static unsigned type_byte(const struct log_record *record) {
    const pc_header *header = &record->header;
    if (record->type != RECORD_ITEM)
        return record->type;
    bool has_use =
        header->marks || header->fetched || header->last_use != time_of(header->revision);
    return RECORD_ITEM | (header->flags ? HAS_FLAGS : 0) | (header->expiry ? HAS_EXPIRY : 0) |
           (header->cas != header->revision ? HAS_CAS : 0) | (has_use ? HAS_USE : 0);
}

static size_t fields_size(unsigned type, size_t value_size) {
    if ((type & TYPE_BITS) != RECORD_ITEM)
        return type == RECORD_DELETE ? ADDRESS_SIZE : 0;
    return ADDRESS_SIZE + REVISION_SIZE + (type & HAS_FLAGS ? 4 : 0) + (type & HAS_EXPIRY ? 4 : 0) +
           (type & HAS_CAS ? 8 : 0) + (type & HAS_USE ? 6 : 0) +
           (value_size > RECORD_SMALL_MAX ? SUM_SIZE : 0);
}

static size_t varint_size(size_t number) {
    return (size_t)(70 - __builtin_clzll(number | 1)) / 7;
}

static char *put_varint(char *to, size_t number) {
    for (; number >= 0x80; number >>= 7)
        *to++ = (char)(number | 0x80);
    *to = (char)number;
    return to + 1;
}

static size_t take_varint(const char **from, const char *end) {
    size_t number = 0;
    for (unsigned i = 0; i < VARINT_MAX && *from < end; i++) {
        unsigned char byte = (unsigned char)*(*from)++;
        number |= (size_t)(byte & 0x7f) << 7 * i;
        if (byte < 0x80)
            return number;
    }
    return SIZE_MAX;
}

uint32_t log_record_head_size(const struct log_record *record) {
    size_t key = record->key.size;
    size_t value = record->value.size;
    return (uint32_t)(SUM_SIZE + 1 + varint_size(key) + varint_size(value) +
                      fields_size(type_byte(record), value) + key +
                      (log_record_is_large(record) ? 0 : value));
}

uint32_t log_record_size(const struct log_record *record) {
    uint32_t size = log_record_head_size(record) +
                    (log_record_is_large(record) ? (uint32_t)record->value.size : 0);
    uint32_t ignored = UINT32_MAX >> __builtin_clz(size) >> RECORD_SIZE_BITS;
    return (size + ignored) & ~ignored;
}

static char *put_item_fields(char *at, const struct log_record *record, unsigned type) {
    const pc_header *header = &record->header;
    at = put_number(at, header->revision, REVISION_SIZE);
    if (type & HAS_FLAGS)
        at = put_number(at, header->flags, 4);
    if (type & HAS_EXPIRY)
        at = put_number(at, (uint64_t)header->expiry, 4);
    if (type & HAS_CAS)
        at = put_number(at, header->cas, 8);
    if (type & HAS_USE) {
        at = put_number(at, (uint64_t)header->last_use, 4);
        at = put_number(at, header->marks, 1);
        at = put_number(at, header->fetched, 1);
    }
    return log_record_is_large(record) ? put_number(at, record->value_checksum, SUM_SIZE) : at;
}

static void take_item_fields(const char *at, struct log_record *record, unsigned type) {
    pc_header *header = &record->header;
    header->revision = take_number(&at, REVISION_SIZE);
    header->flags = type & HAS_FLAGS ? (uint32_t)take_number(&at, 4) : 0;
    header->expiry = type & HAS_EXPIRY ? (pc_time)take_number(&at, 4) : PC_NEVER;
    header->cas = type & HAS_CAS ? take_number(&at, 8) : header->revision;
    header->last_use = type & HAS_USE ? (pc_time)take_number(&at, 4) : time_of(header->revision);
    header->marks = type & HAS_USE ? (uint8_t)take_number(&at, 1) : 0;
    header->fetched = type & HAS_USE && take_number(&at, 1);
    record->value_checksum = log_record_is_large(record) ? get_number(at, SUM_SIZE) : 0;
}

void log_record_encode(char *to, const struct log_record *record, uint64_t seed) {
    unsigned type = type_byte(record);
    char *at = put_number(to + SUM_SIZE, type, 1);
    at = put_varint(put_varint(at, record->key.size), record->value.size);
    if (record->type <= RECORD_DELETE)
        at = put_number(at, record->replaces, ADDRESS_SIZE);
    if (record->type == RECORD_ITEM)
        at = put_item_fields(at, record, type);
    if (record->key.size > 0)
        at = mempcpy(at, record->key.data, record->key.size);
    if (record->value.size > 0 && !log_record_is_large(record))
        at = mempcpy(at, record->value.data, record->value.size);
    put_number(to, sum((struct bytes){to + SUM_SIZE, (size_t)(at - to) - SUM_SIZE}, seed),
               SUM_SIZE);
}

static bool sizes_suit(unsigned type, size_t key, size_t value) {
    switch (type) {
    case RECORD_DELETE:
        return key > 0 && key <= RECORD_KEY_MAX && value == 0;
    case RECORD_DROPS:
        return key == 0 && value <= RECORD_SMALL_MAX && value % DROP_SIZE == 0;
    case RECORD_SYNCED:
        return key == 0 && value == 2 * sizeof(uint64_t);
    case RECORD_END:
        return key == 0 && value == 0;
    default:
        return (type & TYPE_BITS) == RECORD_ITEM && key > 0 && key <= RECORD_KEY_MAX &&
               value <= INT32_MAX;
    }
}

bool log_record_decode(struct bytes from, struct log_record *record) {
    if (from.size < RECORD_END_SIZE || from.data[SUM_SIZE] == 0)
        return false;
    const char *at = from.data + SUM_SIZE;
    const char *end = from.data + from.size;
    unsigned type = (unsigned)take_number(&at, 1);
    size_t key = take_varint(&at, end);
    size_t value = take_varint(&at, end);
    if (!sizes_suit(type, key, value))
        return false;
    size_t fields = fields_size(type, value);
    if (fields + key + (value > RECORD_SMALL_MAX ? 0 : value) > (size_t)(end - at))
        return false;
    *record = (struct log_record){
        .type = type & TYPE_BITS, .key = {at + fields, key}, .value = {at + fields + key, value}};
    if (record->type <= RECORD_DELETE)
        record->replaces = take_number(&at, ADDRESS_SIZE);
    if (record->type == RECORD_ITEM)
        take_item_fields(at, record, type);
    /* Each record has one spelling, so that its size follows from its content. */
    return type == type_byte(record) &&
           at - from.data == (ptrdiff_t)(SUM_SIZE + 1 + varint_size(key) + varint_size(value) +
                                         (record->type <= RECORD_DELETE ? ADDRESS_SIZE : 0));
}

bool log_record_head_is_intact(const char *start, const struct log_record *record, uint64_t seed) {
    size_t size = (size_t)(record->value.data - start) +
                  (log_record_is_large(record) ? 0 : record->value.size);
    return get_number(start, SUM_SIZE) ==
           sum((struct bytes){start + SUM_SIZE, size - SUM_SIZE}, seed);
}

bool log_record_value_is_intact(const struct log_record *record) {
    return log_record_sum_value(record->value) == record->value_checksum;
}

void drop_encode(char to[DROP_SIZE], struct record_id drop) {
    put_number(put_number(to, drop.hash, DROP_SIZE - ADDRESS_SIZE), drop.address, ADDRESS_SIZE);
}

struct record_id drop_decode(const char from[DROP_SIZE]) {
    uint64_t hash = take_number(&from, DROP_SIZE - ADDRESS_SIZE);
    return (struct record_id){hash, get_number(from, ADDRESS_SIZE)};
}
