/* A worker's event loop. libevent's callbacks only queue connections; they are served once it has
 * returned, so that another thread can take the loop over during a turn. */
#include "event_loop.h"

#include "connection_log.h"
#include "deadline.h"
#include "inbox.h"
#include "leader.h"
#include "timeouts.h"

#include <event2/event.h>
#include <stdlib.h>

enum { REPLACED_MAX = 256 };

struct event_loop {
    struct service *service;
    _Atomic uint64_t *client_count;
    struct leader leader;
    unsigned thread_count;
    _Atomic unsigned blocked_threads;
    struct inbox inbox;
    _Atomic bool awaits_notice; /* of a settled ticket or a granted reservation */

    /* The leader's. */
    struct event_base *base;
    struct event *wakeup_event, *timeout_scan, *backpressure_poll;
    struct counters *counters;
    struct queue ready, serving, awaiting_ticket, awaiting_engine;
    struct queue awaiting_reservation, awaiting_backpressure;
    unsigned replaced_count; /* UDP exchanges that wait apart from their socket */

    pthread_mutex_t lock; /* for `connections`, which the leader may read without it */
    struct connection *connections;
};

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
    if (events & EV_TIMEOUT)
        connection->events = 0; /* the timer took the place of watching the socket */
    if (wait == WAIT_READABLE || wait == WAIT_WRITABLE || wait == WAIT_PENALTY) {
        enqueue(&connection->loop->ready, connection, WAIT_TURN);
    } else {
        /* Most waits end before the socket has an event, so it is left watched until then. */
        event_del(connection->event);
        connection->events = 0;
        if (wait == WAIT_SUSPENDED)
            deadline_check_client(connection);
    }
}

static bool watch(struct event_loop *loop, struct connection *connection, short events) {
    const struct timeval penalty = {.tv_usec = LOGIN_PENALTY_MILLISECONDS * 1000L};
    bool timed = events == EV_TIMEOUT;
    if (connection->events == events)
        return true;
    if (!connection->event)
        connection->event = event_new(loop->base, -1, 0, on_event, connection);
    connection->events = events;
    return connection->event && event_del(connection->event) == 0 &&
           event_assign(connection->event, loop->base, timed ? -1 : connection->transport.fd,
                        (short)(timed ? 0 : events | EV_PERSIST), on_event, connection) == 0 &&
           event_add(connection->event, timed ? &penalty : NULL) == 0;
}

static void close_connection(struct event_loop *loop, struct connection *connection,
                             const char *reason) {
    connection_log(connection, loop->service->cache, reason);
    pthread_mutex_lock(&loop->lock);
    *(connection->previous ? &connection->previous->next : &loop->connections) = connection->next;
    if (connection->next)
        connection->next->previous = connection->previous;
    pthread_mutex_unlock(&loop->lock);
    if (connection->event)
        event_free(connection->event);
    deadline_free(connection);
    log_at(loop->service->cache->logger, PC_LOG_DEBUG, "<%d connection closed.",
           connection->transport.fd);
    if (!connection->transport.udp)
        --*loop->client_count;
    else if (connection->is_replaced)
        loop->replaced_count--;
    connection_destroy(connection, loop->service);
}

static void deliver(struct event_loop *loop, struct connection *connection, enum wait wait) {
    connection->next_wait = wait;
    inbox_deliver(&loop->inbox, connection);
}

static void start_timer(struct event *timer, struct timeval delay) {
    if (!evtimer_pending(timer, NULL))
        evtimer_add(timer, &delay);
}

static void schedule_timeout_scan(struct event_loop *loop) {
    start_timer(loop->timeout_scan, (struct timeval){.tv_sec = 1});
}

static void schedule_backpressure_poll(struct event_loop *loop) {
    start_timer(loop->backpressure_poll, (struct timeval){.tv_usec = ENGINE_POLL_MICROSECONDS});
}

/* The flag goes up before the tickets are read, so a settlement is either seen or wakes us. */
static void await_ticket(struct event_loop *loop, struct connection *connection) {
    loop->awaits_notice = true;
    if (cache_is_settled(loop->service->cache, connection->reply->commit))
        enqueue(&loop->ready, connection, WAIT_TURN);
    else
        enqueue(&loop->awaiting_ticket, connection, WAIT_TICKET);
}

static void await_reservation(struct event_loop *loop, struct connection *connection) {
    loop->awaits_notice = true;
    if (input_is_waiting(&connection->session.input))
        enqueue(&loop->awaiting_reservation, connection, WAIT_RESERVATION);
    else
        enqueue(&loop->ready, connection, WAIT_TURN);
}

/* All UDP clients share one connection, so another takes its place while the write waits. */
static void await_backpressure(struct event_loop *loop, struct connection *connection) {
    count_one(loop->counters, COUNT_BACKPRESSURE_WAITS);
    enqueue(&loop->awaiting_backpressure, connection, WAIT_BACKPRESSURE);
    schedule_backpressure_poll(loop);
    if (!connection->transport.udp || connection->is_replaced ||
        loop->replaced_count == REPLACED_MAX)
        return;
    struct connection *successor = connection_replace(connection, loop->service);
    if (successor) {
        loop->replaced_count++;
        deliver(loop, successor, WAIT_READABLE);
    }
}

static void resume(void *context) {
    struct connection *connection = context;
    inbox_resume(&connection->loop->inbox, connection);
}

/* Whatever else the connection waits for comes afterwards, even its closing. */
static void suspend(struct event_loop *loop, struct connection *connection, enum wait then) {
    bool has_deadline = connection->state == SESSION_SUSPENDED;
    set_wait(connection, has_deadline ? WAIT_SUSPENDED : WAIT_DISK);
    connection->next_wait = then;
    if (has_deadline)
        deadline_start(connection, loop->base);
    if (has_deadline && connection->events == 0)
        watch(loop, connection, EV_READ);
    inbox_suspend(&loop->inbox, connection);
}

static void end_suspension(struct connection *connection) {
    if (connection->wait == WAIT_SUSPENDED)
        deadline_stop(connection);
    connection->is_suspended = false;
    connection->suspension = SUSPENSION_BEGUN;
}

static bool may_block(const struct event_loop *loop) {
    return loop->thread_count == 1 || loop->blocked_threads + 1 < loop->thread_count;
}

static void await(struct event_loop *loop, struct connection *connection, enum wait wait) {
    if (connection_holds_memory(connection))
        schedule_timeout_scan(loop);
    set_wait(connection, wait);
    if (connection->is_suspended)
        suspend(loop, connection, wait);
    else if (wait == WAIT_TURN || (wait == WAIT_ENGINE && may_block(loop)))
        enqueue(&loop->ready, connection, WAIT_TURN);
    else if (wait == WAIT_ENGINE)
        enqueue(&loop->awaiting_engine, connection, wait);
    else if (wait == WAIT_TICKET)
        await_ticket(loop, connection);
    else if (wait == WAIT_RESERVATION)
        await_reservation(loop, connection);
    else if (wait == WAIT_BACKPRESSURE)
        await_backpressure(loop, connection);
    else if (wait == WAIT_CLOSE || !watch(loop, connection,
                                          wait == WAIT_READABLE   ? EV_READ
                                          : wait == WAIT_WRITABLE ? EV_WRITE
                                                                  : EV_TIMEOUT))
        close_connection(loop, connection,
                         wait == WAIT_CLOSE && !connection->reply ? "normal" : "error");
}

static void enlist(struct event_loop *loop, struct connection *connection) {
    connection->loop = loop;
    connection_log(connection, loop->service->cache, NULL);
    pthread_mutex_lock(&loop->lock);
    connection->next = loop->connections;
    if (connection->next)
        connection->next->previous = connection;
    loop->connections = connection;
    pthread_mutex_unlock(&loop->lock);
    if (loop->service->settings->idle_timeout)
        schedule_timeout_scan(loop);
}

static void await_again(struct event_loop *loop, struct queue *queue, enum wait wait) {
    struct queue all = queue_take_all(queue);
    for (struct connection *connection; (connection = queue_pop(&all));)
        await(loop, connection, wait);
}

static void on_wakeup(evutil_socket_t fd, short events, void *context) {
    struct event_loop *loop = context;
    (void)fd;
    (void)events;
    struct queue arrived = inbox_take_all(&loop->inbox);
    for (struct connection *connection; (connection = queue_pop(&arrived));) {
        if (!connection->loop)
            enlist(loop, connection);
        else if (connection->wait == WAIT_DISK || connection->wait == WAIT_SUSPENDED)
            end_suspension(connection);
        await(loop, connection, connection->next_wait);
    }
    await_again(loop, &loop->awaiting_engine, WAIT_ENGINE);
    await_again(loop, &loop->awaiting_ticket, WAIT_TICKET);
    await_again(loop, &loop->awaiting_reservation, WAIT_RESERVATION);
}

static void poll_backpressure(evutil_socket_t fd, short events, void *context) {
    struct event_loop *loop = context;
    (void)fd;
    (void)events;
    if (loop->awaiting_backpressure.first && cache_writes_would_wait(loop->service->cache))
        schedule_backpressure_poll(loop);
    else
        await_again(loop, &loop->awaiting_backpressure, WAIT_TURN);
}

static void scan_timeouts(evutil_socket_t fd, short events, void *context) {
    struct event_loop *loop = context;
    bool again = loop->service->settings->idle_timeout && loop->connections;
    (void)fd;
    (void)events;
    for (struct connection *next, *connection = loop->connections; connection; connection = next) {
        next = connection->next;
        if (connection->wait == WAIT_SERVING)
            continue; /* another thread has it, and a scan is scheduled when it comes back */
        if (timeouts_check(connection, loop->service, loop->counters)) {
            again = again || connection_holds_memory(connection);
            continue;
        }
        if (connection->wait == WAIT_RESERVATION)
            queue_remove(&loop->awaiting_reservation, connection);
        close_connection(loop, connection,
                         connection_holds_memory(connection) ? "error" : "idle_timeout");
    }
    if (again)
        schedule_timeout_scan(loop);
}

/* Serves the next few connections, and returns whether this thread still leads. If the engine may
 * block it takes only one, so that no other is stuck behind it. */
static bool serve(struct event_loop *loop, struct ready_batch *batch) {
    struct ready ready[READY_BATCH_MAX];
    size_t count = 0;
    size_t most = loop->thread_count == 1 ? READY_BATCH_MAX : 1;
    for (struct connection *next; count < most && (next = queue_pop(&loop->serving));) {
        set_wait(next, WAIT_SERVING);
        ready[count++].connection = next;
    }
    if (count == 0)
        return true;

    const struct serving_terms terms = {may_block(loop), .ends_round = !loop->serving.first};
    bool is_timed = loop->thread_count > 1 && terms.may_block;
    uint64_t phase = is_timed ? leader_begin_call(&loop->leader) : 0;
    ready_batch_serve(batch, ready, count, terms);
    if (is_timed && !leader_end_call(&loop->leader, phase)) {
        deliver(loop, ready->connection, ready->wait);
        ready_batch_write_deferred(batch);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        await(loop, ready[i].connection, ready[i].wait);
    return true;
}

/* Returns whether this thread still leads. It holds no connection, which a stalled disk would keep
 * from being served. */
static bool end_round(struct event_loop *loop, struct ready_batch *batch) {
    if (!ready_batch_has_deferred(batch) || !may_block(loop))
        return true;
    uint64_t phase = leader_begin_call(&loop->leader);
    ready_batch_write_deferred(batch);
    return leader_end_call(&loop->leader, phase);
}

/* Until the loop stops or another thread takes over. */
static void lead(struct event_loop *loop, struct ready_batch *batch) {
    while (!loop->leader.stopping) {
        bool leads = true;
        while (leads && loop->serving.first)
            leads = serve(loop, batch);
        if (!leads || !end_round(loop, batch)) {
            loop->blocked_threads--;
            inbox_wake(&loop->inbox);
            return;
        }
        if (event_base_loop(loop->base,
                            loop->ready.first ? EVLOOP_ONCE | EVLOOP_NONBLOCK : EVLOOP_ONCE) < 0)
            complain("a worker cannot wait for its sockets");
        loop->serving = queue_take_all(&loop->ready);
    }
}

void event_loop_run(struct event_loop *loop, struct ready_batch *batch, bool leads_first) {
    ready_batch_set_callback(batch, resume);
    if (leads_first)
        lead(loop, batch);
    while (leader_await_takeover(&loop->leader)) {
        loop->blocked_threads++;
        ready_batch_adopt_deferred(batch);
        lead(loop, batch);
    }
}

static bool create_events(struct event_loop *loop) {
    inbox_init(&loop->inbox);
    loop->base = loop->inbox.wakeup < 0 ? NULL : event_base_new();
    if (!loop->base)
        return false;
    loop->wakeup_event =
        event_new(loop->base, loop->inbox.wakeup, EV_READ | EV_PERSIST, on_wakeup, loop);
    loop->timeout_scan = evtimer_new(loop->base, scan_timeouts, loop);
    loop->backpressure_poll = evtimer_new(loop->base, poll_backpressure, loop);
    loop->counters = counters_add(&loop->service->cache->counters);
    return loop->wakeup_event && loop->timeout_scan && loop->backpressure_poll && loop->counters &&
           event_add(loop->wakeup_event, NULL) == 0;
}

struct event_loop *event_loop_create(struct service *service, unsigned thread_count,
                                     _Atomic uint64_t *client_count) {
    struct event_loop *loop = malloc(sizeof *loop);
    if (!loop)
        return NULL;
    *loop = (struct event_loop){.service = service,
                                .client_count = client_count,
                                .thread_count = thread_count,
                                .lock = PTHREAD_MUTEX_INITIALIZER};
    leader_init(&loop->leader);
    if (create_events(loop))
        return loop;
    event_loop_destroy(loop);
    return NULL;
}

void event_loop_stop(struct event_loop *loop) {
    leader_stop(&loop->leader);
    inbox_wake(&loop->inbox);
}

void event_loop_destroy(struct event_loop *loop) {
    for (struct connection *each = loop->connections; each; each = each->next) {
        if (each->is_suspended && each->state == SESSION_SUSPENDED)
            waiter_cancel(&each->session.suspension->waiter);
        if (each->is_suspended)
            inbox_await_resumption(&loop->inbox, each);
    }
    struct queue arrived = inbox_take_all(&loop->inbox);
    for (struct connection *connection; (connection = queue_pop(&arrived));)
        if (!connection->loop)
            connection_destroy(connection, loop->service);
    while (loop->connections)
        close_connection(loop, loop->connections, "shutdown");
    if (loop->timeout_scan)
        event_free(loop->timeout_scan);
    if (loop->backpressure_poll)
        event_free(loop->backpressure_poll);
    if (loop->wakeup_event)
        event_free(loop->wakeup_event);
    if (loop->base)
        event_base_free(loop->base);
    inbox_destroy(&loop->inbox);
    leader_destroy(&loop->leader);
    free(loop);
}

void event_loop_adopt(struct event_loop *loop, struct connection *connection) {
    deliver(loop, connection, WAIT_READABLE);
}

void event_loop_notify(struct event_loop *loop) {
    if (atomic_exchange(&loop->awaits_notice, false))
        inbox_wake(&loop->inbox);
}

void event_loop_visit(struct event_loop *loop, connection_visit *visit, void *context) {
    pthread_mutex_lock(&loop->lock);
    for (const struct connection *each = loop->connections; each; each = each->next)
        visit(context, each);
    pthread_mutex_unlock(&loop->lock);
}
