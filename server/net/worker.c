/* A worker's thread pool. */
#include "worker.h"

#include <stdlib.h>

/* For an engine that may block. All but one can wait for the disk at once. */
enum { POOL_THREADS = 8 };

struct pool_thread {
    struct worker *worker;
    struct ready_batch *batch;
    pthread_t thread;
    bool started;
};

struct worker {
    struct event_loop *loop;
    struct pool_thread threads[POOL_THREADS];
};

static void *run(void *context) {
    struct pool_thread *self = context;
    event_loop_run(self->worker->loop, self->batch, self == self->worker->threads);
    return NULL;
}

struct worker *worker_start(struct service *service, _Atomic uint64_t *client_count) {
    unsigned count = service->cache->plugin->capabilities & PC_MAY_BLOCK ? POOL_THREADS : 1;
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker || !(worker->loop = event_loop_create(service, count, client_count))) {
        free(worker);
        return NULL;
    }
    bool started = true;
    for (struct pool_thread *each = worker->threads; started && each < worker->threads + count;
         each++) {
        *each = (struct pool_thread){.worker = worker, .batch = ready_batch_create(service)};
        started = each->started =
            each->batch && pthread_create(&each->thread, NULL, run, each) == 0;
    }
    if (started)
        return worker;
    worker_stop(worker);
    worker_destroy(worker);
    return NULL;
}

void worker_stop(struct worker *worker) {
    event_loop_stop(worker->loop);
    for (size_t i = 0; i < POOL_THREADS; i++)
        if (worker->threads[i].started)
            pthread_join(worker->threads[i].thread, NULL);
}

void worker_destroy(struct worker *worker) {
    event_loop_destroy(worker->loop);
    for (size_t i = 0; i < POOL_THREADS; i++)
        ready_batch_destroy(worker->threads[i].batch);
    free(worker);
}

struct event_loop *worker_loop(const struct worker *worker) {
    return worker->loop;
}
