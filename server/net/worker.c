/* Starting and stopping a worker, and what other threads may ask of it. */
#include "loop.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void *run(void *context) {
    struct runner *runner = context;
    struct worker *worker = runner->worker;
    if (runner == worker->runners)
        loop_lead(runner);
    while (relay_await_lead(&worker->relay)) {
        worker->blocked_runners++;
        loop_lead(runner);
    }
    return NULL;
}

static bool create_loop(struct worker *worker) {
    worker->doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    worker->base = worker->doorbell < 0 ? NULL : event_base_new();
    if (!worker->base)
        return false;
    worker->doorbell_event = event_new(worker->base, worker->doorbell, EV_READ | EV_PERSIST,
                                       loop_answer_doorbell, worker);
    worker->timeout_scan = evtimer_new(worker->base, loop_scan_timeouts, worker);
    worker->backpressure_poll = evtimer_new(worker->base, loop_poll_backpressure, worker);
    worker->counters = counters_add(&worker->service->cache->counters);
    return worker->doorbell_event && worker->timeout_scan && worker->backpressure_poll &&
           worker->counters && event_add(worker->doorbell_event, NULL) == 0;
}

struct worker *worker_start(struct service *service, _Atomic uint64_t *client_count) {
    bool may_block = service->cache->plugin->info->capabilities & PC_MAY_BLOCK;
    struct worker *worker = malloc(sizeof *worker);
    if (!worker)
        return NULL;
    *worker = (struct worker){.service = service,
                              .client_count = client_count,
                              .runner_count = may_block ? RELAY_THREADS : 1,
                              .lock = PTHREAD_MUTEX_INITIALIZER};
    relay_init(&worker->relay);
    bool started = create_loop(worker);
    for (unsigned i = 0; started && i < worker->runner_count; i++) {
        struct runner *runner = &worker->runners[i];
        *runner = (struct runner){.worker = worker, .desk = desk_create(service)};
        started = runner->started =
            runner->desk && pthread_create(&runner->thread, NULL, run, runner) == 0;
    }
    if (started)
        return worker;
    worker_stop(worker);
    worker_destroy(worker);
    return NULL;
}

void worker_stop(struct worker *worker) {
    relay_stop(&worker->relay);
    loop_wake(worker);
    for (unsigned i = 0; i < worker->runner_count; i++)
        if (worker->runners[i].started)
            pthread_join(worker->runners[i].thread, NULL);
}

void worker_destroy(struct worker *worker) {
    for (struct connection *connection; (connection = queue_pop(&worker->inbox));)
        if (!connection->worker)
            connection_destroy(connection, worker->service);
    while (worker->connections)
        loop_close(worker, worker->connections);
    for (unsigned i = 0; i < worker->runner_count; i++)
        desk_destroy(worker->runners[i].desk);
    if (worker->timeout_scan)
        event_free(worker->timeout_scan);
    if (worker->backpressure_poll)
        event_free(worker->backpressure_poll);
    if (worker->doorbell_event)
        event_free(worker->doorbell_event);
    if (worker->base)
        event_base_free(worker->base);
    if (worker->doorbell >= 0)
        close(worker->doorbell);
    relay_destroy(&worker->relay);
    free(worker);
}

void worker_adopt(struct worker *worker, struct connection *connection) {
    loop_deliver(worker, connection, WAIT_READABLE);
}

void worker_notify(struct worker *worker) {
    if (atomic_exchange(&worker->awaits_notice, false))
        loop_wake(worker);
}

void worker_visit(struct worker *worker, connection_visit *visit, void *context) {
    pthread_mutex_lock(&worker->lock);
    for (const struct connection *each = worker->connections; each; each = each->next)
        visit(context, each);
    pthread_mutex_unlock(&worker->lock);
}
