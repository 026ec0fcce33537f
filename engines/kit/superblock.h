/* The superblock, which marks a database or a journal as ours and says how far it has got, and the
 * summary of all items that it holds. docs/file-formats.md gives both byte by byte. */
#ifndef KIT_SUPERBLOCK_H
#define KIT_SUPERBLOCK_H

#include "bytes.h"

#include <plugcached/engine.h>

enum { FORMAT_VERSION = 1, SUMMARY_SIZE = 40, SUPERBLOCK_SIZE = 80 };

/* What must be known of all the items together. */
struct summary {
    uint64_t revision; /* the last one issued */
    uint64_t flushed;  /* items up to this revision were flushed */
    pc_time flush_at;  /* a flush that is yet to come, or 0 */
    uint64_t items;    /* that were not flushed; expired ones count until they are swept */
    uint64_t bytes;    /* of their keys and records */
};

struct superblock {
    uint64_t id;         /* random; ties the journals to their database */
    uint64_t generation; /* in a database, the last journal that it wholly has */
    struct summary summary;
};

enum superblock_state { SUPERBLOCK_OK, SUPERBLOCK_ABSENT, SUPERBLOCK_NEWER, SUPERBLOCK_DAMAGED };

void summary_encode(char *to, const struct summary *summary);
void summary_decode(const char *from, struct summary *summary);

void superblock_encode(char to[SUPERBLOCK_SIZE], const struct superblock *superblock);
enum superblock_state superblock_decode(struct bytes from, struct superblock *superblock);
/* Whether the checksum is right, whatever the version. */
bool superblock_is_intact(struct bytes from);

/* Gives it a new random id. Fails with the cause in errno. */
bool superblock_draw_id(struct superblock *superblock);

/* What to tell the operator about a database in this state; NULL for SUPERBLOCK_OK. */
const char *superblock_fault(enum superblock_state state);

#endif
