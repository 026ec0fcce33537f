/* Reading the database that is being served. Any thread may call these at any time. They are the
 * backend's functions of the same names. */
#ifndef TOKYOCABINET_READER_H
#define TOKYOCABINET_READER_H

#include "cabinet.h"

bool reader_read(struct cabinet *cabinet, const struct bytes keys[], size_t count,
                 backend_visit *visit, void *context);
bool reader_scan(struct cabinet *cabinet, uint64_t *cursor, backend_visit *visit, void *context);

#endif
