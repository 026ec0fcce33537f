/* Opening, closing and copying the database file. */
#ifndef TOKYOCABINET_OPEN_H
#define TOKYOCABINET_OPEN_H

#include "cabinet.h"

/* As the backend's `open`. A new database is filled from the file `import`, unless that is NULL.
 * Call cabinet_close either way. */
pc_status cabinet_open(struct cabinet *cabinet, const struct backend_setup *setup,
                       const char *import, struct superblock *superblock);
void cabinet_close(struct cabinet *cabinet, bool is_clean);

bool cabinet_copy(const struct cabinet *cabinet, int fd, const struct superblock *superblock);

#endif
