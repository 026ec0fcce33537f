/* Importing a plain Tokyo Cabinet or Tokyo Tyrant file. Each value becomes an item with no flags
 * and no expiry. Functions that fail have logged why. */
#ifndef TOKYOCABINET_IMPORT_H
#define TOKYOCABINET_IMPORT_H

#include "table.h"

struct import;

/* Opens the file for reading. Returns NULL on failure. */
struct import *import_open(const struct backend_setup *setup, const char *path);
/* Takes NULL too. */
void import_close(struct import *import);

uint64_t import_count(const struct import *import);
pc_status import_copy(struct import *import, struct table *draft, struct summary *summary);

#endif
