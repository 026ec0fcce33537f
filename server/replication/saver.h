/* A thread that saves a replica's progress each second, so that it can go on from there after a
 * crash. The thread that follows must not wait for that: the primary's clients may wait for it. */
#ifndef REPLICATION_SAVER_H
#define REPLICATION_SAVER_H

#include "role.h"

#include <semaphore.h>

/* Zeroed, it is stopped. */
struct saver {
    struct role *role;
    sem_t stop;
    pthread_t thread;
    bool is_running;
};

/* Says why when it fails. */
bool saver_start(struct saver *saver, struct role *role);
void saver_stop(struct saver *saver);

#endif
