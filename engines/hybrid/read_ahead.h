/* Reading ahead: records go from the device to the staging area, where the server's ordinary call
 * then finds them. A failure is left for that call to meet and report. */
#ifndef HYBRID_READ_AHEAD_H
#define HYBRID_READ_AHEAD_H

#include "database.h"
#include "reader.h"

enum { READ_AHEAD_MAX = 64 };

struct read_request {
    bool needs_values;
    pc_ready *ready;
    void *context;
};

/* Both return as the extension "read_ahead" does. The first leaves out the keys after
 * READ_AHEAD_MAX, and the second must not be given more. */
bool read_ahead_keys(struct database *database, struct reader *reader, pc_item *const items[],
                     size_t count, const struct read_request *request);
bool read_ahead_records(struct database *database, struct reader *reader,
                        const struct location locations[], size_t count,
                        const struct read_request *request);

#endif
