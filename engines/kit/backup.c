/* Backups. */
#include "backup.h"

#include <string.h>
#include <unistd.h>

void backup_init(struct backup *backup, const struct path *path) {
    *backup = (struct backup){
        .path = *path, .lock = PTHREAD_MUTEX_INITIALIZER, .finished = PTHREAD_COND_INITIALIZER};
}

pc_status backup_request(struct backup *backup, struct wakeup *checkpointer) {
    pc_status status = PC_EXISTS;
    pthread_mutex_lock(&backup->lock);
    if (backup->state == BACKUP_NONE) {
        backup->state = BACKUP_WANTED;
        wakeup_signal(checkpointer);
        while (backup->state == BACKUP_WANTED)
            pthread_cond_wait(&backup->finished, &backup->lock);
        status = backup->state == BACKUP_DONE ? PC_OK : PC_IO_ERROR;
        backup->state = BACKUP_NONE;
    }
    pthread_mutex_unlock(&backup->lock);
    return status;
}

/* The old backup stays until the new one is whole. It gets an id of its own, or once restored it
 * would take the journals that a later crash left for its own. */
static bool write_backup(const char *path, const struct checkpoint *checkpoint) {
    const struct database *database = checkpoint->database;
    const pc_host *host = database->host;
    struct path partial = path_with(path, ".new");
    struct superblock superblock = checkpoint->superblock;
    superblock.generation = 0;
    /* Whenever it is restored, it must have what the database has now. */
    if (superblock.summary.flush_at > host->now(host))
        superblock.summary.flush_at = 0;
    int fd = file_create_database(partial.text);
    bool written = fd >= 0 && superblock_draw_id(&superblock) &&
                   database->type->copy(database->backend, partial.text, fd, &superblock) &&
                   file_replace(fd, partial.text, path) && file_sync_folder(path);
    if (written) {
        host->log(host, PC_LOG_INFO, "wrote the backup %s", path);
    } else {
        host->log(host, PC_LOG_ERROR, "cannot write the backup %s: %s", path, strerror(errno));
        unlink(partial.text);
    }
    if (fd >= 0)
        close(fd);
    return written;
}

void backup_take_if_wanted(struct backup *backup, struct checkpoint *checkpoint) {
    const pc_host *host = checkpoint->database->host;
    pthread_mutex_lock(&backup->lock);
    bool is_wanted = backup->state == BACKUP_WANTED;
    pthread_mutex_unlock(&backup->lock);
    if (!is_wanted)
        return;
    bool is_complete = checkpoint_run(checkpoint);
    if (!is_complete)
        host->log(host, PC_LOG_ERROR,
                  "cannot write the backup %s: the latest writes cannot be put into the database",
                  backup->path.text);
    bool taken = is_complete && write_backup(backup->path.text, checkpoint);
    pthread_mutex_lock(&backup->lock);
    backup->state = taken ? BACKUP_DONE : BACKUP_FAILED;
    pthread_cond_signal(&backup->finished);
    pthread_mutex_unlock(&backup->lock);
}
