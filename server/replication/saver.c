/* Saving a replica's progress now and then. */
#include "saver.h"

static void *run(void *context) {
    struct saver *saver = context;
    struct timespec next;
    do {
        role_save_progress(saver->role);
        clock_gettime(CLOCK_REALTIME, &next);
        next.tv_sec++;
    } while (sem_timedwait(&saver->stop, &next) != 0);
    return NULL;
}

bool saver_start(struct saver *saver, struct role *role) {
    saver->role = role;
    sem_init(&saver->stop, 0, 0);
    saver->is_running = pthread_create(&saver->thread, NULL, run, saver) == 0;
    return saver->is_running || complain("cannot start the thread that saves a replica's progress");
}

void saver_stop(struct saver *saver) {
    if (!saver->is_running)
        return;
    sem_post(&saver->stop);
    pthread_join(saver->thread, NULL);
    sem_destroy(&saver->stop);
    saver->is_running = false;
}
