/* The hash table in one database file: finding, adding, moving and removing its nodes.
 *
 * We write the format ourselves. The library changes its mapped file before its undo log is safe,
 * dies of a full disk or a bad sector, and trusts sizes that no checksum covers.
 *
 * Functions that fail leave the cause in errno. Those marked "unguarded" may raise SIGBUS, after
 * which the transaction must be rolled back. */
#ifndef TOKYOCABINET_TABLE_H
#define TOKYOCABINET_TABLE_H

#include "free_space.h"
#include "kit/backend.h"
#include "pager.h"

enum { BUCKETS_PER_RECORD = 2, FEWEST_BUCKETS = 4096 };

struct table {
    int fd; /* holds the lock on the file */
    struct pager pager;
    struct layout layout;
    struct free_space free_space;
};

/* Takes the descriptor of a file whose header has passed. Returns NULL on failure. */
struct table *table_open(int fd, struct undo_log *log, const char header[HEADER_SIZE]);
/* Makes a draft, in place of any file of that name. */
struct table *table_create(const char *path, uint64_t fewest_buckets, bool big_endian);
/* Writes nothing. Takes NULL too. */
void table_close(struct table *table);

/* For a draft: makes a change, after growing the file if need be. */
bool table_add(struct table *table, struct bytes key, struct bytes record);
/* Syncs a draft and renames it. From then on it changes in transactions. */
bool table_install(struct table *table, struct undo_log *log, const struct superblock *superblock,
                   uint64_t commits, const char *from, const char *to);

struct lookup {
    struct bytes key;
    uint64_t bucket;
    struct node node; /* its offset is 0 if the key is absent */
    bool needs_repair;
};
/* Only reads, and survives a bad sector. */
bool table_look_up(const struct table *table, struct bytes key, struct lookup *lookup);
/* Whether a node's sizes can be believed. Survives a bad sector. */
bool table_is_intact(const struct node *node);

/* Unguarded. Makes a sound tree of the nodes that a damaged one still reaches. */
bool table_repair(struct table *table, uint64_t bucket);

/* Unguarded. Stores a record or, given none, removes the key. The bucket must need no repair.
 * False, with nothing changed, if the file must grow first. */
bool table_change(struct table *table, const struct lookup *lookup, struct bytes record);
/* Makes the file hold a node of `size` bytes more, and some to spare unless that passes `limit`.
 * Then call table_remap, while nobody is reading. */
bool table_grow(struct table *table, uint64_t size, uint64_t limit);
bool table_remap(struct table *table);

/* Unguarded, like the rest. Takes a node out of its tree, and leaves its bytes. */
void table_unlink(struct table *table, const struct node *node);
void table_set_link(struct table *table, uint64_t link, uint64_t offset);
/* Only writes the block's header. */
void table_mark_free(struct table *table, struct block block);

/* Ends the transaction that pager_begin began, so that it is ready to commit. */
void table_finish(struct table *table, const struct superblock *superblock);

#endif
