/* Latency at a fixed rate. A request's time counts from when it was due, not from when it could be
 * sent, so a pause of the server counts against every request that it delays.
 *
 * Requests are gets of the first KEYS keys. With a NEW_VALUE size, every second one stores a new
 * key instead, which makes the index grow or pages move. With OTHER_KEYS too, every second one is
 * not timed, and gets or overwrites one of that many keys. */
#include "load.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

struct waiter {
    int fd;
    double due;
    bool busy, is_timed;
    char last[3]; /* the end of what has come of its reply */
};

struct run {
    struct load *load;
    int poller;
    struct waiter *waiters;
    double *latencies;
    size_t answered;
};

static int ascending(const void *left, const void *right) {
    double difference = *(const double *)left - *(const double *)right;
    return (difference > 0) - (difference < 0);
}

/* Both END and STORED end in "D\r\n". A value could too, but hardly at the end of a read. */
static void take_replies(struct run *run) {
    struct epoll_event events[64];
    for (int ready = epoll_wait(run->poller, events, 64, 0); ready-- > 0;) {
        struct waiter *waiter = &run->waiters[events[ready].data.fd];
        char *in = memcpy(run->load->in, waiter->last, sizeof waiter->last);
        ssize_t size = read(waiter->fd, in + sizeof waiter->last, BUFFER - sizeof waiter->last);
        if (size <= 0 || !waiter->busy)
            die("a connection was closed, or got a reply too many");
        memcpy(waiter->last, in + size, sizeof waiter->last);
        waiter->busy = memcmp(waiter->last, "D\r\n", sizeof waiter->last) != 0;
        if (!waiter->busy && waiter->is_timed)
            run->latencies[run->answered++] = seconds(CLOCK_MONOTONIC) - waiter->due;
    }
}

struct blend {
    uint32_t keys, other_keys;
    int new_value;
};

static char *put_request(struct load *load, const struct blend *blend, size_t number) {
    bool is_other = number % 2 && blend->other_keys;
    uint32_t key = (uint32_t)(draw(&load->random) % (is_other ? blend->other_keys : blend->keys));
    if (is_other ? number % 4 == 1 : number % 2 && blend->new_value)
        return put_set(load, load->out, is_other ? key : blend->keys + (uint32_t)number,
                       blend->new_value, 0);
    return put(put_key(put(load->out, "get "), key), "\r\n");
}

/* Prints the median, p99 and p99.9 in microseconds, and the server's share of a core. */
void run_latency(struct load *load, char **arguments) {
    load->random = mix((uint64_t)getpid());
    clockid_t server = cpu_clock(number(arguments[1]));
    size_t count = (size_t)number(arguments[2]);
    double rate = number(arguments[3]);
    size_t requests = (size_t)(rate * number(arguments[4]));
    const struct blend blend = {(uint32_t)number(arguments[5]), (uint32_t)number(arguments[7]),
                                number(arguments[6])};
    size_t total = blend.other_keys ? requests / 2 : requests;
    struct run run = {load, epoll_create1(0), calloc(count, sizeof *run.waiters),
                      calloc(total, sizeof *run.latencies), 0};
    if (!run.waiters || !run.latencies)
        die("out of memory");
    for (size_t i = 0; i < count; i++) {
        watch(run.poller, run.waiters[i].fd = dial(number(arguments[0])), (int)i);
        exchange(load, run.waiters[i].fd, put(load->out, "version\r\n"), 1);
    }
    double began = seconds(CLOCK_MONOTONIC);
    double cpu = seconds(server);
    for (size_t sent = 0; run.answered < total; take_replies(&run)) {
        struct waiter *waiter = &run.waiters[sent % count];
        double due = began + (double)sent / rate;
        if (seconds(CLOCK_MONOTONIC) > due + 60)
            die("a reply is missing");
        bool is_timed = !blend.other_keys || sent % 2 == 0;
        if (sent == requests || (waiter->busy && is_timed) || seconds(CLOCK_MONOTONIC) < due)
            continue;
        if (!waiter->busy) {
            *waiter = (struct waiter){waiter->fd, due, true, is_timed, ""};
            exchange(load, waiter->fd, put_request(load, &blend, sent), 0);
        }
        sent++;
    }
    double share = (seconds(server) - cpu) / (seconds(CLOCK_MONOTONIC) - began);
    qsort(run.latencies, total, sizeof *run.latencies, ascending);
    printf("%.0f %.0f %.0f %.3f\n", 1e6 * run.latencies[total / 2],
           1e6 * run.latencies[total * 99 / 100], 1e6 * run.latencies[total * 999 / 1000], share);
    free(run.waiters);
    free(run.latencies);
}
