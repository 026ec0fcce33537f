/* Group commit, for durability=power. One sync settles every write that came before it began; those
 * that come while it runs share the next. */
#include "state.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* The caller holds the lock, which is let go meanwhile. */
static bool sync_files(pc_engine *engine) {
    struct journal *journal = &engine->journal;
    bool unsynced[2] = {journal->unsynced[0], journal->unsynced[1]};
    bool synced = true;
    journal->unsynced[0] = journal->unsynced[1] = false;
    pthread_mutex_unlock(&journal->lock);
    for (unsigned parity = 0; parity < 2; parity++)
        if (unsynced[parity] && fdatasync(journal->fds[parity]) != 0) {
            disk_complain(engine, DISK_WRITE_ERRORS, "sync the journal of", strerror(errno));
            synced = false;
        }
    tally_add(&engine->events[DISK_SYNCS], 1);
    pthread_mutex_lock(&journal->lock);
    return synced;
}

void *syncer_run(void *context) {
    pc_engine *engine = context;
    struct journal *journal = &engine->journal;
    pc_ticket settled = 0;
    pthread_mutex_lock(&journal->lock);
    while (settled < journal->ticket || !engine->stopping) {
        if (settled == journal->ticket) {
            pthread_cond_wait(&engine->syncer_needed, &journal->lock);
            continue;
        }
        settled = journal->ticket;
        bool synced = sync_files(engine);
        if (!synced) {
            /* The system reports a lost page once, and a second sync would seem to work. So we
             * trust this file no further, and have the keeper move on to the other. */
            settled = journal->ticket;
            journal->tainted = true;
            pthread_cond_signal(&engine->keeper_needed);
        }
        pthread_mutex_unlock(&journal->lock);
        engine->host->settle(engine->host, settled, synced ? PC_OK : PC_IO_ERROR);
        pthread_mutex_lock(&journal->lock);
    }
    pthread_mutex_unlock(&journal->lock);
    return NULL;
}
