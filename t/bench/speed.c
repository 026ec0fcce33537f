/* Throughput and the server's CPU time, with each connection waiting for its replies before it
 * sends again; and the floor, a server that only moves the same bytes. */
#include "load.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum { CONNECTIONS_MAX = 4096, EVENTS = 256, HEADER = 24, CHECKED = 8 };

struct shape {
    struct load *load;
    bool binary, meta, floor;
    int keys, value, depth, multi, sets;
    char line_end[40]; /* of a set's line, and of a value's; a meta command's lacks the " 0" */
    long operations;
};

struct connection {
    int fd;
    long due;         /* bytes of reply */
    const char *tail; /* the last bytes of the last value, if a get came last */
};

static char *put_packet(char *to, int opcode, int extras, int size, uint32_t id) {
    uint32_t body = __builtin_bswap32((uint32_t)(extras + KEY + size));
    memset(to, 0, (size_t)HEADER + extras);
    memcpy(to, (char[]){(char)0x80, (char)opcode, 0, KEY, (char)extras}, 5);
    memcpy(to + 8, &body, sizeof body);
    return put_key(to + HEADER + extras, id);
}

static char *add_set(struct shape *shape, struct connection *connection, char *to, uint32_t id) {
    to = shape->binary ? put_packet(to, 1, 8, shape->value, id)
         : shape->meta ? put(put_key(put(to, "ms "), id), shape->line_end + 2)
                       : put(put(put_key(put(to, "set "), id), " 0"), shape->line_end);
    to = mempcpy(to, value_of(shape->load, id), (size_t)shape->value);
    connection->due += shape->binary ? HEADER : shape->meta ? 4 : 8;
    connection->tail = NULL;
    shape->operations++;
    return shape->binary ? to : put(to, "\r\n");
}

static uint32_t draw_key(const struct shape *shape) {
    return (uint32_t)(draw(&shape->load->random) % (uint64_t)shape->keys);
}

static char *add_get(struct shape *shape, struct connection *connection, char *to, uint32_t id) {
    if (shape->binary) {
        to = put_packet(to, 0, 0, 0, id);
        connection->due += HEADER + 4 + shape->value;
    } else if (shape->meta) {
        to = put(put_key(put(to, "mg "), id), " f v\r\n");
        connection->due += (long)strlen(shape->line_end) + (long)strlen("VAf\r\n") + shape->value;
    } else {
        to = put(to, "get");
        for (int i = 0; i < shape->multi; i++)
            to = put_key(put(to, " "), id = draw_key(shape));
        to = put(to, "\r\n");
        connection->due +=
            shape->multi * (6 + KEY + (long)strlen(shape->line_end) + shape->value + 2) + 5;
    }
    connection->tail = value_of(shape->load, id) + shape->value - CHECKED;
    shape->operations += shape->multi;
    return to;
}

static void send_round(struct shape *shape, struct connection *connection) {
    char *end = shape->load->out;
    for (int i = 0; i < shape->depth; i++) {
        uint32_t id = draw_key(shape);
        bool is_set = (int)(draw(&shape->load->random) % 100) < shape->sets;
        end = (is_set ? add_set : add_get)(shape, connection, end, id);
    }
    exchange(shape->load, connection->fd, end, 0);
}

/* Returns whether the round is complete. */
static bool take_replies(const struct shape *shape, struct connection *connection) {
    ssize_t size = receive(connection->fd, shape->load->in, BUFFER);
    ssize_t from_end =
        shape->binary ? CHECKED : CHECKED + (ssize_t)strlen(shape->meta ? "\r\n" : "\r\nEND\r\n");
    if (size <= 0 || (connection->due -= size) < 0)
        die("a reply has the wrong length");
    if (connection->due == 0 && !shape->floor && connection->tail && size >= from_end &&
        memcmp(shape->load->in + size - from_end, connection->tail, CHECKED) != 0)
        die("a wrong value");
    return connection->due == 0;
}

/* Prints operations per second, and nanoseconds of the server's CPU for each. */
void run_speed(struct load *load, char **arguments) {
    load->random = mix((uint64_t)getpid()); /* or each run would find the last one's keys cached */
    static struct connection connections[CONNECTIONS_MAX];
    struct shape shape = {load,
                          strcmp(arguments[2], "binary") == 0,
                          strcmp(arguments[2], "meta") == 0,
                          strcmp(arguments[2], "floor") == 0,
                          number(arguments[3]),
                          number(arguments[4]),
                          number(arguments[6]),
                          number(arguments[7]),
                          .sets = number(arguments[8])};
    clockid_t server = cpu_clock(number(arguments[1]));
    int count = number(arguments[5]);
    int poller = epoll_create1(0);
    if (count > CONNECTIONS_MAX)
        die("too many connections");
    sprintf(shape.line_end, " 0 %d\r\n", shape.value);
    for (int i = 0; i < count; i++)
        watch(poller, connections[i].fd = dial(number(arguments[0])), i);

    double began = seconds(CLOCK_MONOTONIC);
    double cpu = seconds(server);
    double deadline = began + strtod(arguments[9], NULL);
    for (int i = 0; i < count; i++)
        send_round(&shape, &connections[i]);
    for (int busy = count; busy > 0;) {
        struct epoll_event events[EVENTS];
        int ready = epoll_wait(poller, events, EVENTS, 60000);
        bool more = seconds(CLOCK_MONOTONIC) < deadline;
        if (ready <= 0)
            die("a reply is short or missing");
        while (ready-- > 0) {
            struct connection *connection = &connections[events[ready].data.fd];
            if (!take_replies(&shape, connection))
                continue;
            if (more)
                send_round(&shape, connection);
            busy -= !more;
        }
    }
    printf("%.0f %.1f\n", (double)shape.operations / (seconds(CLOCK_MONOTONIC) - began),
           (seconds(server) - cpu) * 1e9 / (double)shape.operations);
}

void run_floor(struct load *load, char **arguments) {
    static long received[2 * CONNECTIONS_MAX];
    long request = number(arguments[1]);
    size_t reply = (size_t)number(arguments[2]);
    int listener = listen_on(number(arguments[0]));
    int poller = epoll_create1(0);
    watch(poller, listener, listener);
    for (struct epoll_event events[EVENTS];;)
        for (int ready = epoll_wait(poller, events, EVENTS, -1); ready-- > 0;) {
            int fd = events[ready].data.fd;
            ssize_t size = fd == listener ? 0 : recv(fd, load->in, BUFFER, 0);
            if (fd == listener && (fd = accept(listener, NULL, NULL)) >= 0) {
                received[fd] = 0;
                watch(poller, fd, fd);
            } else if (size <= 0) {
                close(fd);
            } else if ((received[fd] += size) >= request) {
                received[fd] -= request;
                send(fd, load->out, reply, 0);
            }
        }
}
