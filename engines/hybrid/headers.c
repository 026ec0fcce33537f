/* The root and the segments' headers, as bytes. Each ends with a checksum of the rest. */
#include "headers.h"

#include <string.h>

enum { FORMAT_VERSION = 1, SUM_SIZE = 8 };

static void put_checksum(char *bytes, size_t size, uint64_t seed) {
    size -= SUM_SIZE;
    put_number(bytes + size, checksum((struct bytes){bytes, size}, seed), SUM_SIZE);
}

static bool has_checksum(const char *bytes, size_t size, uint64_t seed) {
    size -= SUM_SIZE;
    return get_number(bytes + size, SUM_SIZE) == checksum((struct bytes){bytes, size}, seed);
}

void root_encode(char to[ROOT_SIZE], const struct root *root) {
    char *at = mempcpy(memset(to, 0, ROOT_SIZE), ROOT_MAGIC, strlen(ROOT_MAGIC));
    at = put_number(at, FORMAT_VERSION, 2);
    at = put_number(at, root->segment_shift, 2);
    at = put_number(at, root->metadata_size, 2);
    at = put_number(at, root->generation, 8);
    at = put_number(at, root->first_sequence, 8);
    at = put_number(at, (uint64_t)root->flush_at, 8);
    at = put_number(at, root->revision, 8);
    at = put_number(at, root->keydir_ids[0], 8);
    at = put_number(at, root->keydir_ids[1], 8);
    at = put_number(at, root->slot_count, 8);
    at = put_number(at, root->cache_mount, 8);
    at = mempcpy(at, root->hasher.secret, sizeof root->hasher.secret);
    memcpy(at, root->metadata, sizeof root->metadata);
    put_checksum(to, ROOT_SIZE, 0);
}

enum root_state root_decode(const char from[ROOT_SIZE], struct root *root) {
    if (memcmp(from, ROOT_MAGIC, strlen(ROOT_MAGIC)) != 0)
        return ROOT_FOREIGN;
    if (!has_checksum(from, ROOT_SIZE, 0))
        return ROOT_DAMAGED;
    const char *at = from + strlen(ROOT_MAGIC);
    if (take_number(&at, 2) != FORMAT_VERSION)
        return ROOT_NEWER;
    root->segment_shift = (unsigned)take_number(&at, 2);
    root->metadata_size = (uint32_t)take_number(&at, 2);
    root->generation = take_number(&at, 8);
    root->first_sequence = take_number(&at, 8);
    root->flush_at = (pc_time)take_number(&at, 8);
    root->revision = take_number(&at, 8);
    root->keydir_ids[0] = take_number(&at, 8);
    root->keydir_ids[1] = take_number(&at, 8);
    root->slot_count = take_number(&at, 8);
    root->cache_mount = take_number(&at, 8);
    memcpy(root->hasher.secret, at, sizeof root->hasher.secret);
    memcpy(root->metadata, at + sizeof root->hasher.secret, sizeof root->metadata);
    return root->segment_shift >= SEGMENT_SHIFT_MIN && root->segment_shift <= SEGMENT_SHIFT_MAX &&
                   root->metadata_size <= PC_METADATA_MAX + 1 && root->first_sequence > 0
               ? ROOT_OK
               : ROOT_DAMAGED;
}

void segment_header_encode(char to[SEGMENT_HEADER_SIZE], const struct segment_header *header,
                           uint64_t seed) {
    char *at = put_number(to, header->sequence, 8);
    at = put_number(at, header->salt, 8);
    at = put_number(at, header->revision, 8);
    at = put_number(at, header->synced, 8);
    at = put_number(at, header->carried_address, 8);
    at = put_number(at, header->carried_sequence, 8);
    put_number(at, header->first, 8);
    put_checksum(to, SEGMENT_HEADER_SIZE, seed);
}

bool segment_header_decode(const char from[SEGMENT_HEADER_SIZE], struct segment_header *header,
                           uint64_t seed) {
    if (!has_checksum(from, SEGMENT_HEADER_SIZE, seed))
        return false;
    header->sequence = take_number(&from, 8);
    header->salt = take_number(&from, 8);
    header->revision = take_number(&from, 8);
    header->synced = take_number(&from, 8);
    header->carried_address = take_number(&from, 8);
    header->carried_sequence = take_number(&from, 8);
    header->first = (uint32_t)take_number(&from, 8);
    return true;
}
