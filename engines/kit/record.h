/* A record: an item's header and value, as the journal and the database hold them.
 * docs/file-formats.md gives it byte by byte. */
#ifndef KIT_RECORD_H
#define KIT_RECORD_H

#include "bytes.h"

#include <plugcached/engine.h>

enum { RECORD_HEADER_MAX = 34, RECORD_LARGE = 16 << 10 };

/* The record of the empty key is no item: it holds the server's metadata. With this revision no
 * flush reaches it. */
#define METADATA_KEY ((struct bytes){"", 0})
#define METADATA_REVISION UINT64_MAX
/* Release 1.0.0 would take the record for an item, unless it has expired. */
#define METADATA_EXPIRY 1

/* The size of the record that record_encode makes of a header whose cas is 0 unless chosen. */
size_t record_size(const pc_header *header, size_t value_size);

/* A record is written in two steps, as its revision is known only under the journal's lock. */
void record_encode(char *record, const pc_header *header, struct bytes value);
void record_finish(char *record, size_t size, struct bytes key, uint64_t revision);

/* Checks the checksum, which covers the key too. */
bool record_is_intact(struct bytes record, struct bytes key);
/* False if the record is too short for its header. */
bool record_decode(struct bytes record, pc_header *header, struct bytes *value);

/* Whether this is an intact record with a revision of at most `flushed`. */
bool record_is_flushed(struct bytes record, struct bytes key, uint64_t flushed);

#endif
