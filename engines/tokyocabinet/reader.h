/* Reading the database that is being served. Any thread may call these at any time. They are the
 * backend's functions of the same names. */
#ifndef TOKYOCABINET_READER_H
#define TOKYOCABINET_READER_H

#include "cabinet.h"

bool reader_read(struct cabinet *cabinet, const struct bytes keys[], size_t count,
                 backend_visit *visit, void *context);
void reader_read_ahead(struct cabinet *cabinet, struct bytes key);
bool reader_scan(struct cabinet *cabinet, uint64_t *cursor, backend_visit *visit, void *context);
/* Only the checkpointer may call this one. */
void reader_locate(const struct cabinet *cabinet, struct change changes[], size_t count);

#endif
