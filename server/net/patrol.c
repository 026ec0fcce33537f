/* A worker's round of its connections, once a second while there is a reason: it ends idle ones,
 * and takes memory back from stalled ones. */
#include "loop.h"

enum {
    PROGRESS_MIN = 16 << 10, /* bytes a second; with fewer, a connection is stalled */
    SECONDS_BEFORE_SPILL = 1,
    SECONDS_BEFORE_KICK = 2,
    SHARE_WORTH_A_KICK = 4096,
};

void loop_call_patrol(struct worker *worker) {
    if (!evtimer_pending(worker->patrol_event, NULL))
        evtimer_add(worker->patrol_event, &(struct timeval){.tv_sec = 1});
}

/* Stalled connections may keep half of a budget, so that those at work always have the rest. */
static bool is_in_the_way(const struct connection *connection, const struct service *service) {
    return (connection->input_share > SHARE_WORTH_A_KICK && budget_half_spent(&service->input)) ||
           (connection->output_share > SHARE_WORTH_A_KICK && budget_half_spent(&service->output));
}

/* Returns false if the connection must close. */
static bool check_stall(struct worker *worker, struct connection *connection) {
    if (!connection_holds_memory(connection) || connection->bytes_moved >= PROGRESS_MIN)
        connection->stalled_seconds = 0;
    else if (connection->stalled_seconds < UINT8_MAX)
        connection->stalled_seconds++;
    connection->bytes_moved = 0;
    if (connection->stalled_seconds >= SECONDS_BEFORE_SPILL &&
        !connection_spill_upload(connection, worker->service))
        return false;
    if (connection->stalled_seconds < SECONDS_BEFORE_KICK ||
        !is_in_the_way(connection, worker->service))
        return true;
    count_one(worker->counters, COUNT_STALLED_KICKS);
    log_at(worker->service->cache->logger, PC_LOG_INFO,
           "closing connection %d: it is stalled, and others need its buffers",
           connection->transport.fd);
    return false;
}

static bool check_idle(struct worker *worker, const struct connection *connection, pc_time now) {
    uint64_t timeout = worker->service->settings->idle_timeout;
    if (timeout == 0 || connection->reply || now - connection->last_request <= (pc_time)timeout)
        return true;
    count_one(worker->counters, COUNT_IDLE_KICKS);
    return false;
}

void loop_patrol(evutil_socket_t fd, short events, void *context) {
    struct worker *worker = context;
    pc_time now = cache_now(worker->service->cache);
    bool again = worker->service->settings->idle_timeout && worker->connections;
    (void)fd;
    (void)events;
    for (struct connection *next, *connection = worker->connections; connection;
         connection = next) {
        enum wait wait = connection->wait;
        next = connection->next;
        /* Any other is in a queue or in a turn, and calls us again if it has to. */
        if ((wait != WAIT_READABLE && wait != WAIT_WRITABLE) || connection->transport.udp)
            continue;
        if (check_stall(worker, connection) && check_idle(worker, connection, now))
            again = again || connection_holds_memory(connection);
        else
            loop_close(worker, connection);
    }
    if (again)
        loop_call_patrol(worker);
}
