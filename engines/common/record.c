/* Records and seals.
 *
 *   0          4          12         16      17
 *   | checksum | revision | last_use | marks | bits | flags? | expiry? | cas? | value |
 *
 *   0              10        12       16   24           32       72
 *   | "plugcached" | version | unused | id | generation | ledger | checksum | */
#include "record.h"

#include "hash.h"

#include <string.h>

enum { AT_REVISION = 4, AT_LAST_USE = 12, AT_MARKS = 16, AT_BITS = 17, FIXED_SIZE = 18 };
enum { HAS_FLAGS = 0x01, HAS_EXPIRY = 0x02, HAS_CAS = 0x04, FETCHED = 0x08 };
enum { AT_VERSION = 10, AT_ID = 16, AT_GENERATION = 24, AT_LEDGER = 32, AT_CHECKSUM = 72 };

static const char seal_magic[AT_VERSION] = "plugcached";

uint64_t checksum(struct bytes bytes, uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.data, bytes.size, seed);
}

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

static uint64_t take_number(const char **at, size_t size) {
    *at += size;
    return get_number(*at - size, size);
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

void ledger_encode(char *to, const struct ledger *ledger) {
    to = put_number(put_number(to, ledger->revision, 8), ledger->flushed, 8);
    to = put_number(to, (uint64_t)ledger->flush_at, 8);
    put_number(put_number(to, ledger->items, 8), ledger->bytes, 8);
}

void ledger_decode(const char *from, struct ledger *ledger) {
    ledger->revision = take_number(&from, 8);
    ledger->flushed = take_number(&from, 8);
    ledger->flush_at = (pc_time)take_number(&from, 8);
    ledger->items = take_number(&from, 8);
    ledger->bytes = take_number(&from, 8);
}

void seal_encode(char to[SEAL_SIZE], const struct seal *seal) {
    memcpy(to, seal_magic, sizeof seal_magic);
    put_number(to + AT_VERSION, FORMAT_VERSION, AT_ID - AT_VERSION);
    put_number(to + AT_ID, seal->id, 8);
    put_number(to + AT_GENERATION, seal->generation, 8);
    ledger_encode(to + AT_LEDGER, &seal->ledger);
    put_number(to + AT_CHECKSUM, checksum((struct bytes){to, AT_CHECKSUM}, 0), 8);
}

enum seal_state seal_decode(struct bytes from, struct seal *seal) {
    if (from.size < AT_ID || memcmp(from.data, seal_magic, sizeof seal_magic) != 0)
        return SEAL_ABSENT;
    if (get_number(from.data + AT_VERSION, 2) > FORMAT_VERSION)
        return SEAL_NEWER;
    if (from.size < SEAL_SIZE || get_number(from.data + AT_CHECKSUM, 8) !=
                                     checksum((struct bytes){from.data, AT_CHECKSUM}, 0))
        return SEAL_DAMAGED;
    seal->id = get_number(from.data + AT_ID, 8);
    seal->generation = get_number(from.data + AT_GENERATION, 8);
    ledger_decode(from.data + AT_LEDGER, &seal->ledger);
    return SEAL_OK;
}
