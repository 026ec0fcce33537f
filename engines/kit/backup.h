/* Backups. A client's thread asks and waits; the checkpointer writes, so the backend stands still.
 */
#ifndef KIT_BACKUP_H
#define KIT_BACKUP_H

#include "checkpoint.h"

struct backup {
    struct path path;
    pthread_mutex_t lock;
    pthread_cond_t finished;
    enum { BACKUP_NONE, BACKUP_WANTED, BACKUP_DONE, BACKUP_FAILED } state;
};

void backup_init(struct backup *backup, const struct path *path);

/* Asks for a backup, and waits for it. PC_EXISTS if another client has asked already. */
pc_status backup_request(struct backup *backup, struct wakeup *checkpointer);

/* For the checkpointer: takes a backup if one was asked for. */
void backup_take_if_wanted(struct backup *backup, struct checkpoint *checkpoint);

#endif
