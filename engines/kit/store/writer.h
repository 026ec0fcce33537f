/* Applying batches of changes to an author's store. Only the checkpointer may call this.
 *
 * A store needs room on the disk for any transaction, even one that only removes. So it must not
 * grow into the last of that room. Once the disk is nearly full, it may only take as many bytes as
 * it has lost since. */
#ifndef KIT_STORE_WRITER_H
#define KIT_STORE_WRITER_H

#include "handles.h"
#include "kit/backend.h"

/* A B-tree's pages may be half empty. */
enum { STORE_OVERHEAD = POSITION_SIZE + 16, STORE_USABLE_PERCENT = 40 };

struct store_writer {
    struct handles *handles;
    bool is_disk_full;
    uint64_t generation; /* of the last batch's superblock */
    uint64_t spare;      /* bytes that the file has room for, while the disk is full */
};

/* As the backend's `apply`. The place of each change is its position. */
bool store_writer_apply(struct store_writer *writer, struct batch *batch, uint64_t file_size,
                        uint64_t disk_free);

#endif
