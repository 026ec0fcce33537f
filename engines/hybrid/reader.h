/* Reading in the background: through io_uring, or else by a pool of threads. */
#ifndef HYBRID_READER_H
#define HYBRID_READER_H

#include "uring.h"

#include <plugcached/engine.h>

enum { POOL_MAX = 32 };

struct reader {
    struct read_queue queue;
    struct uring *uring; /* or NULL */
    /* The pool, which grows as it is needed. The queue's lock guards it. */
    pthread_cond_t has_work;
    pthread_t threads[POOL_MAX];
    unsigned thread_count, idle_count;
};

/* Fails if it cannot start a thread. Stop it either way. */
bool reader_start(struct reader *reader, const pc_host *host);
/* No read may be unfinished. */
void reader_stop(struct reader *reader);

/* Starts a list of reads. Each is told on another thread when it is done. */
void reader_submit(struct reader *reader, struct disk_read *first);

#endif
