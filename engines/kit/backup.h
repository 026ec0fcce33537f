/* Backups. The checkpointer writes them, so the backend does not change meanwhile. */
#ifndef KIT_BACKUP_H
#define KIT_BACKUP_H

#include "checkpoint.h"
#include "handoff.h"

struct backup {
    struct path path;
    struct handoff handoff;
};

void backup_init(struct backup *backup, const struct path *path);

/* Asks for a backup, and waits for it. PC_EXISTS if another client has asked already. */
pc_status backup_request(struct backup *backup, struct wakeup *checkpointer);

/* For the checkpointer: takes a backup if one was asked for. */
void backup_take_if_wanted(struct backup *backup, struct checkpoint *checkpoint);

#endif
