/* From the file to a log that can be appended to, and back. */
#ifndef HYBRID_RECOVERY_H
#define HYBRID_RECOVERY_H

#include "database.h"

/* Fills the table. Gives the number of bytes that it had to replay. It logs why it fails. */
pc_status recovery_run(struct database *database, uint64_t *replayed);

/* Notes a clean stop in the root, if the log can be synced. Nothing else may be writing. */
void recovery_note_stop(struct database *database);

#endif
