/* The free blocks of a database that may be used again.
 *
 * The lists are in memory and bounded. A block that is not listed, as none is after a start, waits
 * for the next compaction. A block that a transaction frees is listed only once that has committed,
 * so a listed block can be filled without an undo log. */
#ifndef TOKYOCABINET_FREE_SPACE_H
#define TOKYOCABINET_FREE_SPACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct block {
    uint64_t offset, size;
};

struct block_list {
    struct block *blocks;
    size_t count, capacity;
};

enum { SIZE_CLASSES = 16 * 26 };

struct free_space {
    uint64_t bytes; /* about how many the file has, listed or not */
    struct block_list by_size[SIZE_CLASSES];
    struct block_list uncommitted;
    size_t capacity; /* of all the lists */

    /* While the nodes slide towards the start of the file, this is the room before the next to
     * move. Nothing from there on is listed. Otherwise the offset is 0. */
    struct block gap;
};

/* Takes a whole block of at least `size` bytes. */
bool free_space_take(struct free_space *space, uint64_t size, struct block *block);
/* Gives back the end of the block that was just taken. */
void free_space_put_back(struct free_space *space, struct block block);
/* Adds a block that this transaction has freed. */
void free_space_add(struct free_space *space, struct block block);
void free_space_commit(struct free_space *space);
/* Empties the lists, releases their memory, and ends any slide. */
void free_space_forget(struct free_space *space);

#endif
