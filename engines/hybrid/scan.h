/* Going through the records of one segment. After damage it finds the next intact record by trying
 * each byte, so damage costs only the records that it touches. */
#ifndef HYBRID_SCAN_H
#define HYBRID_SCAN_H

#include "counts.h"
#include "log_file.h"
#include "table.h"

struct scan {
    const struct log_file *file;
    const struct segments *segments; /* only their size is looked at */
    struct events *events;
    char *bytes; /* a segment's worth */

    uint32_t slot;
    struct segment_header header;
    uint32_t next, end;  /* offsets */
    bool has_bad_sector; /* which reads as zeros */
    bool has_met_end;    /* a record that closes the segment, or one that fills it */
};

struct scanned {
    struct log_record record;
    uint64_t address, position;
    uint32_t size;
    /* If not, this is the start of a gap, and the record is zeros or else not to be trusted. */
    bool is_intact;
    bool is_whole; /* its value ends in this segment */
};

/* Fails for lack of memory. */
bool scan_init(struct scan *scan, const struct log_file *file, const struct segments *segments,
               struct events *events);
void scan_destroy(struct scan *scan);

/* Reads a segment up to the offset `end`. It reports errors. A bad sector is no failure. */
bool scan_load(struct scan *scan, uint32_t slot, const struct segment_header *header,
               bool is_cached, uint32_t end);
bool scan_next(struct scan *scan, struct scanned *scanned);

#endif
