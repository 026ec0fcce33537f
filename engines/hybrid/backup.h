/* Backups. The log only grows, so its segments as they were at one instant are a database. The
 * cleaner copies them between its rounds, and any that it is about to free first. */
#ifndef HYBRID_BACKUP_H
#define HYBRID_BACKUP_H

#include "database.h"
#include "kit/handoff.h"
#include "scan.h"

struct backup {
    struct database *database;
    struct handoff handoff;

    /* The cleaner's. */
    bool is_under_way, shares_disk;
    int error; /* the first */
    int fd;
    struct path path, draft;
    struct root root;
    uint32_t next_slot;
    uint32_t head, head_end;
};

void backup_init(struct backup *backup, struct database *database);

/* As the extension "backup". */
pc_status backup_request(struct backup *backup);

/* For the cleaner, which lends its buffer. The first does a little of a backup, if one is wanted,
 * and returns whether it did. */
bool backup_step(struct backup *backup, struct scan *scan);
/* Whether a backup has taken room that the log needs. Its next step then gives up. */
bool backup_is_in_the_way(const struct backup *backup);
void backup_before_freeing(struct backup *backup, struct scan *scan, uint32_t slot);

#endif
