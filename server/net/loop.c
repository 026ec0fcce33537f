/* A worker's event loop. libevent's callbacks only queue connections; they are served once it has
 * returned, so that another thread can take the loop over during a turn. */
#include "loop.h"

#include "timeouts.h"

#include <sys/eventfd.h>

enum { REPLACED_MAX = 256 };

static void set_wait(struct connection *connection, enum wait wait) {
    atomic_store_explicit(&connection->wait, wait, memory_order_relaxed);
}

static void enqueue(struct queue *queue, struct connection *connection, enum wait wait) {
    set_wait(connection, wait);
    queue_push(queue, connection);
}

static void on_event(evutil_socket_t fd, short events, void *context) {
    struct connection *connection = context;
    enum wait wait = atomic_load_explicit(&connection->wait, memory_order_relaxed);
    (void)fd;
    (void)events;
    if (wait == WAIT_READABLE || wait == WAIT_WRITABLE || wait == WAIT_PENALTY) {
        enqueue(&connection->worker->ready, connection, WAIT_TURN);
    } else {
        /* Most waits end before the socket stirs, so it is left watched until it does. */
        event_del(connection->event);
        connection->events = 0;
    }
}

static bool watch(struct worker *worker, struct connection *connection, short events) {
    const struct timeval penalty = {.tv_usec = LOGIN_PENALTY_MILLISECONDS * 1000L};
    bool timed = events == EV_TIMEOUT;
    if (connection->events == events && !timed)
        return true;
    if (!connection->event)
        connection->event = event_new(worker->base, -1, 0, on_event, connection);
    connection->events = events;
    return connection->event && event_del(connection->event) == 0 &&
           event_assign(connection->event, worker->base, timed ? -1 : connection->transport.fd,
                        (short)(timed ? 0 : events | EV_PERSIST), on_event, connection) == 0 &&
           event_add(connection->event, timed ? &penalty : NULL) == 0;
}

void loop_close(struct worker *worker, struct connection *connection) {
    pthread_mutex_lock(&worker->lock);
    *(connection->previous ? &connection->previous->next : &worker->connections) = connection->next;
    if (connection->next)
        connection->next->previous = connection->previous;
    pthread_mutex_unlock(&worker->lock);
    if (connection->event)
        event_free(connection->event);
    log_at(worker->service->cache->logger, PC_LOG_DEBUG, "<%d connection closed.",
           connection->transport.fd);
    if (!connection->transport.udp)
        --*worker->client_count;
    else if (connection->is_replaced)
        worker->replaced_count--;
    connection_destroy(connection, worker->service);
}

static void start_timer(struct event *timer, struct timeval delay) {
    if (!evtimer_pending(timer, NULL))
        evtimer_add(timer, &delay);
}

static void schedule_timeout_scan(struct worker *worker) {
    start_timer(worker->timeout_scan, (struct timeval){.tv_sec = 1});
}

static void schedule_backpressure_poll(struct worker *worker) {
    start_timer(worker->backpressure_poll, (struct timeval){.tv_usec = ENGINE_POLL_MICROSECONDS});
}

/* The flag goes up before the tickets are read, so a settlement is either seen or rings. */
static void await_ticket(struct worker *worker, struct connection *connection) {
    worker->awaits_notice = true;
    if (ticket_settled(&worker->service->cache->tickets, connection->reply->ticket))
        enqueue(&worker->ready, connection, WAIT_TURN);
    else
        enqueue(&worker->awaiting_ticket, connection, WAIT_TICKET);
}

static void await_reservation(struct worker *worker, struct connection *connection) {
    worker->awaits_notice = true;
    if (input_is_waiting(&connection->input))
        enqueue(&worker->awaiting_reservation, connection, WAIT_RESERVATION);
    else
        enqueue(&worker->ready, connection, WAIT_TURN);
}

/* All UDP clients share one connection, so another takes its place for as long as the write waits.
 */
static void await_backpressure(struct worker *worker, struct connection *connection) {
    count_one(worker->counters, COUNT_BACKPRESSURE_WAITS);
    enqueue(&worker->held_back, connection, WAIT_BACKPRESSURE);
    schedule_backpressure_poll(worker);
    if (!connection->transport.udp || connection->is_replaced ||
        worker->replaced_count == REPLACED_MAX)
        return;
    struct connection *successor = connection_replace(connection, worker->service);
    if (successor) {
        worker->replaced_count++;
        loop_deliver(worker, successor, WAIT_READABLE);
    }
}

static bool may_block(const struct worker *worker) {
    return worker->runner_count == 1 || worker->blocked_runners + 1 < worker->runner_count;
}

static void await(struct worker *worker, struct connection *connection, enum wait wait) {
    if (connection_holds_memory(connection))
        schedule_timeout_scan(worker);
    set_wait(connection, wait);
    if (wait == WAIT_TURN || (wait == WAIT_ENGINE && may_block(worker)))
        enqueue(&worker->ready, connection, WAIT_TURN);
    else if (wait == WAIT_ENGINE)
        enqueue(&worker->awaiting_engine, connection, wait);
    else if (wait == WAIT_TICKET)
        await_ticket(worker, connection);
    else if (wait == WAIT_RESERVATION)
        await_reservation(worker, connection);
    else if (wait == WAIT_BACKPRESSURE)
        await_backpressure(worker, connection);
    else if (wait == WAIT_CLOSE || !watch(worker, connection,
                                          wait == WAIT_READABLE   ? EV_READ
                                          : wait == WAIT_WRITABLE ? EV_WRITE
                                                                  : EV_TIMEOUT))
        loop_close(worker, connection);
}

void loop_wake(struct worker *worker) {
    (void)eventfd_write(worker->doorbell, 1); /* it fails only if it is ringing already */
}

void loop_deliver(struct worker *worker, struct connection *connection, enum wait wait) {
    pthread_mutex_lock(&worker->lock);
    connection->next_wait = wait;
    queue_push(&worker->inbox, connection);
    pthread_mutex_unlock(&worker->lock);
    loop_wake(worker);
}

static void enlist(struct worker *worker, struct connection *connection) {
    connection->worker = worker;
    pthread_mutex_lock(&worker->lock);
    connection->next = worker->connections;
    if (connection->next)
        connection->next->previous = connection;
    worker->connections = connection;
    pthread_mutex_unlock(&worker->lock);
    if (worker->service->settings->idle_timeout)
        schedule_timeout_scan(worker);
}

static void await_again(struct worker *worker, struct queue *queue, enum wait wait) {
    struct queue all = queue_take_all(queue);
    for (struct connection *connection; (connection = queue_pop(&all));)
        await(worker, connection, wait);
}

void loop_answer_doorbell(evutil_socket_t fd, short events, void *context) {
    struct worker *worker = context;
    eventfd_t rings;
    (void)events;
    (void)eventfd_read(fd, &rings);
    pthread_mutex_lock(&worker->lock);
    struct queue inbox = queue_take_all(&worker->inbox);
    pthread_mutex_unlock(&worker->lock);
    for (struct connection *connection; (connection = queue_pop(&inbox));) {
        if (connection->worker)
            worker->blocked_runners--;
        else
            enlist(worker, connection);
        await(worker, connection, connection->next_wait);
    }
    await_again(worker, &worker->awaiting_engine, WAIT_ENGINE);
    await_again(worker, &worker->awaiting_ticket, WAIT_TICKET);
    await_again(worker, &worker->awaiting_reservation, WAIT_RESERVATION);
}

void loop_poll_backpressure(evutil_socket_t fd, short events, void *context) {
    struct worker *worker = context;
    (void)fd;
    (void)events;
    if (worker->held_back.first && cache_writes_would_wait(worker->service->cache))
        schedule_backpressure_poll(worker);
    else
        await_again(worker, &worker->held_back, WAIT_TURN);
}

void loop_scan_timeouts(evutil_socket_t fd, short events, void *context) {
    struct worker *worker = context;
    bool again = worker->service->settings->idle_timeout && worker->connections;
    (void)fd;
    (void)events;
    for (struct connection *next, *connection = worker->connections; connection;
         connection = next) {
        next = connection->next;
        if (connection->wait == WAIT_SERVING)
            continue; /* another thread has it, and a scan is scheduled when it comes back */
        if (timeouts_check(connection, worker->service, worker->counters)) {
            again = again || connection_holds_memory(connection);
            continue;
        }
        if (connection->wait == WAIT_RESERVATION)
            queue_remove(&worker->awaiting_reservation, connection);
        loop_close(worker, connection);
    }
    if (again)
        schedule_timeout_scan(worker);
}

/* Serves the next few connections, and returns whether this thread still leads. If the engine may
 * block it takes only one, so that no other is stuck behind it. */
static bool serve(struct runner *runner) {
    struct worker *worker = runner->worker;
    struct seat seats[DESK_SEATS];
    size_t count = 0;
    size_t most = worker->runner_count == 1 ? DESK_SEATS : 1;
    for (struct connection *next; count < most && (next = queue_pop(&worker->serving));) {
        set_wait(next, WAIT_SERVING);
        seats[count++].connection = next;
    }
    if (count == 0)
        return true;

    bool allowed = may_block(worker);
    bool relayed = worker->runner_count > 1 && allowed;
    uint64_t phase = relayed ? relay_enter(&worker->relay) : 0;
    desk_serve(runner->desk, seats, count, allowed);
    if (relayed && !relay_leave(&worker->relay, phase)) {
        loop_deliver(worker, seats->connection, seats->wait);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        await(worker, seats[i].connection, seats[i].wait);
    return true;
}

void loop_lead(struct runner *runner) {
    struct worker *worker = runner->worker;
    while (!worker->relay.stopping) {
        while (worker->serving.first)
            if (!serve(runner))
                return;
        if (event_base_loop(worker->base,
                            worker->ready.first ? EVLOOP_ONCE | EVLOOP_NONBLOCK : EVLOOP_ONCE) < 0)
            complain("a worker cannot wait for its sockets");
        worker->serving = queue_take_all(&worker->ready);
    }
}
