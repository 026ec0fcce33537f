/* The syncer. */
#include "syncer.h"

static void *run(void *context) {
    struct syncer *syncer = context;
    do {
        wakeup_wait(&syncer->journal->sync_needed, SECOND / 4);
        journal_sync(syncer->journal);
    } while (!syncer->is_stopping);
    return NULL;
}

bool syncer_start(struct syncer *syncer, struct journal *journal) {
    syncer->journal = journal;
    if (pthread_create(&syncer->thread, NULL, run, syncer) != 0)
        syncer->journal = NULL;
    return syncer->journal != NULL;
}

void syncer_stop(struct syncer *syncer) {
    if (!syncer->journal)
        return;
    syncer->is_stopping = true;
    wakeup_signal(&syncer->journal->sync_needed);
    pthread_join(syncer->thread, NULL);
    journal_sync(syncer->journal);
}
