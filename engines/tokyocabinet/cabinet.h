/* One database file, open in the library. Every function that fails leaves the cause in errno. */
#ifndef TOKYOCABINET_CABINET_H
#define TOKYOCABINET_CABINET_H

#include "layout.h"

#include <tchdb.h>

struct cabinet {
    int fd; /* holds the lock */
    TCHDB *library;
    uint64_t reserved; /* the disk has room up to here */
};

/* Opens the file that `fd` has locked, and takes the descriptor. An empty file is given
 * `bucket_count` buckets. Call cabinet_close either way. */
bool cabinet_open(struct cabinet *cabinet, int fd, const char *path, uint64_t bucket_count);
/* The same for a new file, in place of any of that name. */
bool cabinet_create(struct cabinet *cabinet, const char *path, uint64_t bucket_count);
/* Writes nothing. */
void cabinet_close(struct cabinet *cabinet);

/* Maps the whole file anew, with room for `growth` more bytes. Nobody may be reading it. Mapped
 * privately, the library's writes stay in memory; see transaction.h. */
bool cabinet_map(struct cabinet *cabinet, bool privately, uint64_t growth);
bool cabinet_can_map(const struct cabinet *cabinet, uint64_t growth);

/* Makes the disk hold room for `growth` more bytes. Otherwise a full disk would be a SIGBUS. */
bool cabinet_reserve(struct cabinet *cabinet, uint64_t growth);

/* The room must be reserved and mapped. EBADMSG means that the library met damage. */
bool cabinet_change(struct cabinet *cabinet, struct bytes key, struct bytes record);

/* For a file that is being built: does the last three. */
bool cabinet_add(struct cabinet *cabinet, struct bytes key, struct bytes record);
/* Finishes such a file, maps it privately, and renames it from `from` to `to`. */
bool cabinet_install(struct cabinet *cabinet, const struct seal *seal, uint64_t commits,
                     const char *from, const char *to);

static inline struct layout cabinet_layout(const struct cabinet *cabinet) {
    return layout_of(cabinet->library->map);
}

#endif
