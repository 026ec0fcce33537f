/* The log's file: two copies of the root, and then the slots of the segments.
 *
 * Writes go through the page cache, where they outlive the process. Reads go past it where the file
 * system allows that, so that they take no memory but ours. Unless it says otherwise, a failure
 * leaves its cause in errno. */
#ifndef HYBRID_LOG_FILE_H
#define HYBRID_LOG_FILE_H

#include "headers.h"
#include "keydir.h"
#include "options.h"

#include <pthread.h>

enum { SLOTS_OFFSET = 64 << 10, PAGE_SIZE_MIN = 4096 };

struct log_file {
    int fd, direct_fd, root_fd; /* -1 if not open */
    uint32_t alignment;         /* of a direct read's offset, size and memory */
    uint64_t seed;              /* for the segments' headers */
    struct hasher hasher;       /* the root's, which never changes */

    pthread_mutex_t root_lock; /* guards these; taken before the log's lock */
    bool has_lost_items;       /* since the metadata was saved */
    struct root root;
};

static inline uint64_t file_offset_of(uint64_t address) {
    return SLOTS_OFFSET + address;
}

static inline uint64_t hash_of(const struct log_file *file, struct bytes key) {
    return hash_key(&file->hasher, key.data, key.size) >> (64 - HASH_BITS);
}

/* Opens and locks the file, or creates it. It logs why it fails. Close it either way. */
pc_status log_file_open(struct log_file *file, const struct options *options, const pc_host *host);
void log_file_close(struct log_file *file);

/* Makes a changed copy of the root the root, durably. The caller holds the root's lock. After a
 * failure the file may have either. */
bool log_file_save_root(struct log_file *file, const struct root *changed);
/* Writes a root to another file. */
bool log_file_write_root(int fd, const struct root *root);

/* Reads a segment's header, or else its copy. A slot that has neither is free. Fails if the disk
 * gives neither. */
bool log_file_read_header(const struct log_file *file, uint32_t slot, unsigned shift,
                          struct segment_header *header);
/* Marks a slot as free. */
bool log_file_erase_header(const struct log_file *file, uint32_t slot, unsigned shift);

/* Before a direct read. btrfs goes through the page cache if the memory is not there yet. */
static inline void log_file_touch_pages(char *room, size_t size) {
    for (size_t at = 0; at < size; at += PAGE_SIZE_MIN)
        room[at] = 0;
}

/* Reads within one page. A bad sector in another one does not make it fail. */
bool log_file_read(const struct log_file *file, char *to, size_t size, uint64_t offset);

/* After a read has failed: whether the rest of the disk works, so that it was a bad sector. */
bool log_file_is_readable(const struct log_file *file);

/* Tells the system whether a part of the file will be read soon, or not at all. */
void log_file_advise(const struct log_file *file, uint64_t address, uint64_t size, bool is_needed);

/* Never 0. */
uint64_t random_number(void);

#endif
