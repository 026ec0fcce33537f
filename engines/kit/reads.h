/* Look-ups: first in the memtable, then in the backend. An entry leaves the memtable only once the
 * backend has it, so in that order no write can be missed. */
#ifndef KIT_READS_H
#define KIT_READS_H

#include "database.h"

/* As engine.h's get. A handle is a struct entry. */
pc_status reads_get(struct database *database, pc_item *const items[], size_t count, pc_read *read);

/* The backend's `read`, timed for database->coldness. */
bool reads_from_backend(struct database *database, const struct bytes keys[], size_t count,
                        backend_visit *visit, void *context);

/* Checks and decodes a record from the backend, for a caller that will not read the value. A
 * damaged one is counted and reported. A large value is left on the disk, so it is not checked,
 * unless the database is known to have damage. Without that exception, a key could be present for
 * one call and absent for the next, for ever. */
bool reads_decode_header(struct database *database, struct bytes key, struct bytes record,
                         pc_header *header, struct bytes *value);

#endif
