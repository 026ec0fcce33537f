/* Backups. A client's thread asks and waits; the keeper writes, so the base stands still. */
#include "state.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* The old backup stays until the new one is whole. It gets an id of its own, or once restored it
 * would take the journals that a later crash left for its own. */
static bool write_backup(pc_engine *engine) {
    const char *path = engine->backup_path.text;
    struct path partial = path_with(path, ".new");
    struct seal seal = engine->seal;
    unlink(partial.text);
    int fd = file_open_own(partial.text, O_CREAT | O_EXCL);
    bool written = fd >= 0 && seal_draw_id(&seal) &&
                   engine->type->copy(engine->base, partial.text, fd, &seal) &&
                   file_replace(fd, partial.text, path) && file_sync_folder(path);
    if (written) {
        engine->host->log(engine->host, PC_LOG_INFO, "wrote the backup %s", path);
    } else {
        engine->host->log(engine->host, PC_LOG_ERROR, "cannot write the backup %s: %s", path,
                          strerror(errno));
        unlink(partial.text);
    }
    if (fd >= 0)
        close(fd);
    return written;
}

void backup_take(pc_engine *engine) {
    bool taken = keeper_drain(engine) && write_backup(engine);
    pthread_mutex_lock(&engine->journal.lock);
    engine->backup = taken ? BACKUP_DONE : BACKUP_FAILED;
    pthread_cond_broadcast(&engine->keeper_moved);
    pthread_mutex_unlock(&engine->journal.lock);
}

pc_status disk_backup(pc_engine *engine) {
    pc_status status = PC_EXISTS;
    pthread_mutex_lock(&engine->journal.lock);
    if (engine->backup == BACKUP_NONE) {
        engine->backup = BACKUP_WANTED;
        pthread_cond_signal(&engine->keeper_needed);
        while (engine->backup == BACKUP_WANTED)
            pthread_cond_wait(&engine->keeper_moved, &engine->journal.lock);
        status = engine->backup == BACKUP_DONE ? PC_OK : PC_IO_ERROR;
        engine->backup = BACKUP_NONE;
    }
    pthread_mutex_unlock(&engine->journal.lock);
    return status;
}
