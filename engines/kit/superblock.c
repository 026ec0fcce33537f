/* The superblock.
 *
 *   0              10        12       16   24           32        72
 *   | "plugcached" | version | unused | id | generation | summary | checksum | */
#include "superblock.h"

#include <string.h>
#include <sys/random.h>

enum { AT_VERSION = 10, AT_ID = 16, AT_GENERATION = 24, AT_SUMMARY = 32, AT_CHECKSUM = 72 };

static const char magic[AT_VERSION] = "plugcached";

void summary_encode(char *to, const struct summary *summary) {
    to = put_number(put_number(to, summary->revision, 8), summary->flushed, 8);
    to = put_number(to, (uint64_t)summary->flush_at, 8);
    put_number(put_number(to, summary->items, 8), summary->bytes, 8);
}

void summary_decode(const char *from, struct summary *summary) {
    summary->revision = take_number(&from, 8);
    summary->flushed = take_number(&from, 8);
    summary->flush_at = (pc_time)take_number(&from, 8);
    summary->items = take_number(&from, 8);
    summary->bytes = take_number(&from, 8);
}

void superblock_encode(char to[SUPERBLOCK_SIZE], const struct superblock *superblock) {
    memcpy(to, magic, sizeof magic);
    put_number(to + AT_VERSION, FORMAT_VERSION, AT_ID - AT_VERSION);
    put_number(to + AT_ID, superblock->id, 8);
    put_number(to + AT_GENERATION, superblock->generation, 8);
    summary_encode(to + AT_SUMMARY, &superblock->summary);
    put_number(to + AT_CHECKSUM, checksum((struct bytes){to, AT_CHECKSUM}, 0), 8);
}

bool superblock_is_intact(struct bytes from) {
    return from.size >= SUPERBLOCK_SIZE && get_number(from.data + AT_CHECKSUM, 8) ==
                                               checksum((struct bytes){from.data, AT_CHECKSUM}, 0);
}

enum superblock_state superblock_decode(struct bytes from, struct superblock *superblock) {
    if (from.size < AT_ID || memcmp(from.data, magic, sizeof magic) != 0)
        return SUPERBLOCK_ABSENT;
    if (get_number(from.data + AT_VERSION, 2) > FORMAT_VERSION)
        return SUPERBLOCK_NEWER;
    if (!superblock_is_intact(from))
        return SUPERBLOCK_DAMAGED;
    superblock->id = get_number(from.data + AT_ID, 8);
    superblock->generation = get_number(from.data + AT_GENERATION, 8);
    summary_decode(from.data + AT_SUMMARY, &superblock->summary);
    return SUPERBLOCK_OK;
}

bool superblock_draw_id(struct superblock *superblock) {
    return getrandom(&superblock->id, sizeof superblock->id, 0) == sizeof superblock->id;
}

const char *superblock_fault(enum superblock_state state) {
    static const char *const faults[] = {
        [SUPERBLOCK_ABSENT] =
            "it is another program's database; choose another file with -O path=FILE",
        [SUPERBLOCK_NEWER] = "it is in a newer format than this version knows; upgrade plugcached",
        [SUPERBLOCK_DAMAGED] = "its header is damaged; restore a backup",
    };
    return faults[state];
}
