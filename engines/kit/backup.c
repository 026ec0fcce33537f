/* Backups. */
#include "backup.h"

#include <string.h>
#include <unistd.h>

void backup_init(struct backup *backup, const struct path *path) {
    *backup = (struct backup){.path = *path, .handoff = HANDOFF_INITIALIZER};
}

pc_status backup_request(struct backup *backup, struct wakeup *checkpointer) {
    if (!handoff_claim(&backup->handoff))
        return PC_EXISTS;
    bool is_taken = handoff_run(&backup->handoff, checkpointer);
    handoff_release(&backup->handoff);
    return is_taken ? PC_OK : PC_IO_ERROR;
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
    if (!handoff_is_wanted(&backup->handoff))
        return;
    bool is_complete = checkpoint_run(checkpoint);
    if (!is_complete)
        host->log(host, PC_LOG_ERROR,
                  "cannot write the backup %s: the latest writes cannot be put into the database",
                  backup->path.text);
    handoff_finish(&backup->handoff, is_complete && write_backup(backup->path.text, checkpoint));
}
