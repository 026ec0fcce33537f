/* Records.
 *
 *   0          4          12         16      17
 *   | checksum | revision | last_use | marks | bits | flags? | expiry? | cas? | value | */
#include "record.h"

#include <string.h>

enum { AT_REVISION = 4, AT_LAST_USE = 12, AT_MARKS = 16, AT_BITS = 17, FIXED_SIZE = 18 };
enum { HAS_FLAGS = 0x01, HAS_EXPIRY = 0x02, HAS_CAS = 0x04, FETCHED = 0x08 };

static unsigned bits_of(const pc_header *header) {
    return (header->flags ? HAS_FLAGS : 0) | (header->expiry != PC_NEVER ? HAS_EXPIRY : 0) |
           (header->cas ? HAS_CAS : 0) | (header->fetched ? FETCHED : 0);
}

static size_t header_size(unsigned bits) {
    return FIXED_SIZE + (bits & HAS_FLAGS ? 4 : 0) + (bits & HAS_EXPIRY ? 4 : 0) +
           (bits & HAS_CAS ? 8 : 0);
}

size_t record_size(const pc_header *header, size_t value_size) {
    return header_size(bits_of(header)) + value_size;
}

void record_encode(char *record, const pc_header *header, struct bytes value) {
    unsigned bits = bits_of(header);
    char *at = put_number(record + AT_LAST_USE, (uint64_t)header->last_use, 4);
    at = put_number(put_number(at, header->marks, 1), bits, 1);
    if (bits & HAS_FLAGS)
        at = put_number(at, header->flags, 4);
    if (bits & HAS_EXPIRY)
        at = put_number(at, (uint64_t)header->expiry, 4);
    if (bits & HAS_CAS)
        at = put_number(at, header->cas, 8);
    memcpy(at, value.data, value.size);
}

static uint32_t record_checksum(struct bytes record, struct bytes key) {
    struct bytes rest = {record.data + AT_REVISION, record.size - AT_REVISION};
    return (uint32_t)checksum(rest, checksum(key, 0));
}

void record_finish(char *record, size_t size, struct bytes key, uint64_t revision) {
    put_number(record + AT_REVISION, revision, 8);
    put_number(record, record_checksum((struct bytes){record, size}, key), 4);
}

bool record_is_intact(struct bytes record, struct bytes key) {
    return record.size >= FIXED_SIZE && get_number(record.data, 4) == record_checksum(record, key);
}

bool record_decode(struct bytes record, pc_header *header, struct bytes *value) {
    unsigned bits = record.size < FIXED_SIZE ? 0 : (unsigned char)record.data[AT_BITS];
    if (record.size < header_size(bits))
        return false;
    const char *at = record.data + FIXED_SIZE;
    *header = (pc_header){.revision = get_number(record.data + AT_REVISION, 8),
                          .last_use = (pc_time)get_number(record.data + AT_LAST_USE, 4),
                          .marks = (uint8_t)record.data[AT_MARKS],
                          .fetched = bits & FETCHED};
    header->flags = bits & HAS_FLAGS ? (uint32_t)take_number(&at, 4) : 0;
    header->expiry = bits & HAS_EXPIRY ? (pc_time)take_number(&at, 4) : PC_NEVER;
    header->cas = bits & HAS_CAS ? take_number(&at, 8) : header->revision;
    *value = (struct bytes){at, record.size - header_size(bits)};
    return true;
}

bool record_is_flushed(struct bytes record, struct bytes key, uint64_t flushed) {
    return record.size >= FIXED_SIZE && get_number(record.data + AT_REVISION, 8) <= flushed &&
           record_is_intact(record, key);
}
