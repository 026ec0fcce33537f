/* Keys, values, random numbers and sockets for the benchmark. */
#include "load.h"

#include <arpa/inet.h>
#include <math.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

struct load *load_create(void) {
    static struct load load;
    load.random = 1;
    for (size_t i = 0; i < NOISE; i++)
        load.noise[i] = (char)draw(&load.random);
    return &load;
}

void die(const char *why) {
    fprintf(stderr, "%s\n", why);
    exit(EXIT_FAILURE);
}

int number(const char *text) {
    return (int)strtol(text, NULL, 10);
}

double seconds(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

clockid_t cpu_clock(int pid) {
    clockid_t clock;
    if (clock_getcpuclockid(pid, &clock) != 0)
        die("no such process");
    return clock;
}

/* SplitMix64. */
uint64_t mix(uint64_t bits) {
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

uint64_t draw(uint64_t *random) {
    return mix(*random += 0x9e3779b97f4a7c15);
}

double *zipf_create(uint32_t count, double skew) {
    double *totals = malloc(count * sizeof *totals);
    if (!totals)
        die("out of memory");
    for (uint32_t rank = 0; rank < count; rank++)
        totals[rank] = (rank ? totals[rank - 1] : 0) + pow(rank + 1, -skew);
    return totals;
}

uint32_t zipf_draw(const double *totals, uint32_t count, uint64_t *random) {
    double point = (double)(draw(random) >> 11) * 0x1p-53 * totals[count - 1];
    uint32_t low = 0;
    for (uint32_t high = count - 1; low < high;) {
        uint32_t middle = (low + high) / 2;
        if (totals[middle] < point)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

char *put(char *to, const char *text) {
    return mempcpy(to, text, strlen(text));
}

char *put_key(char *to, uint32_t id) {
    to = put(to, "user:profile");
    for (int shift = 28; shift >= 0; shift -= 4)
        *to++ = "0123456789abcdef"[id >> shift & 15];
    return to;
}

const char *value_of(const struct load *load, uint32_t id) {
    return load->noise + mix(id) % (NOISE / 2);
}

char *put_set(const struct load *load, char *to, uint32_t id, int size, int ttl) {
    to = put_key(put(to, "set "), id);
    to += sprintf(to, " 0 %d %d\r\n", ttl, size);
    return put(mempcpy(to, value_of(load, id), (size_t)size), "\r\n");
}

static int open_socket(int port, int (*attach)(int, __CONST_SOCKADDR_ARG, socklen_t)) {
    struct sockaddr_in address = {AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}, {0}};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (attach(fd, (struct sockaddr *)&address, sizeof address) != 0)
        die("cannot use the port");
    return fd;
}

enum { SECURED_MAX = 1024 };
static SSL_CTX *tls;
static SSL *secured[SECURED_MAX];

void use_tls(void) {
    tls = SSL_CTX_new(TLS_client_method());
    if (!tls)
        die("cannot use TLS");
}

ssize_t receive(int fd, char *to, size_t room) {
    return tls ? SSL_read(secured[fd], to, (int)room) : read(fd, to, room);
}

int dial(int port) {
    int fd = open_socket(port, connect);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 60},
               sizeof(struct timeval));
    if (tls && (fd >= SECURED_MAX || !(secured[fd] = SSL_new(tls)) ||
                !SSL_set_fd(secured[fd], fd) || SSL_connect(secured[fd]) != 1))
        die("a TLS handshake failed");
    return fd;
}

int listen_on(int port) {
    int fd = open_socket(port, bind);
    if (listen(fd, 1024) != 0)
        die("cannot listen");
    return fd;
}

void watch(int poller, int fd, int tag) {
    epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = tag}});
}

void send_all(int fd, const char *bytes, size_t size) {
    for (ssize_t sent; size > 0; bytes += sent, size -= (size_t)sent)
        if ((sent = tls ? SSL_write(secured[fd], bytes, (int)size) : write(fd, bytes, size)) <= 0)
            die("a write failed");
}

void exchange(struct load *load, int fd, const char *end, int lines) {
    send_all(fd, load->out, (size_t)(end - load->out));
    while (lines > 0) {
        ssize_t size = receive(fd, load->in, BUFFER);
        if (size <= 0)
            die("no reply to a set");
        for (ssize_t i = 0; i < size; i++)
            lines -= load->in[i] == '\n';
    }
}

static bool mark_found(uint32_t id, const uint32_t *ids, int count, bool *found) {
    for (int i = 0; i < count; i++)
        if (ids[i] == id && !found[i])
            return found[i] = true;
    return false;
}

int fetch(struct load *load, int fd, const uint32_t *ids, int count, bool *found) {
    enum { AT_ID = 6 + KEY - 8, AT_SIZE = 6 + KEY + 3 };
    char *at = put(load->out, "get");
    int hits = 0;
    for (int i = 0; i < count; i++)
        at = put_key(put(at, " "), ids[i]);
    exchange(load, fd, put(at, "\r\n"), 0);
    memset(found, 0, (size_t)count);
    for (char *end = at = load->in;;) {
        char *newline = memchr(at, '\n', (size_t)(end - at));
        if (newline && memcmp(at, "END", 3) == 0)
            return hits;
        if (newline && memcmp(at, "VALUE ", 6) != 0)
            die("an unexpected reply to a get");
        int size = newline ? number(at + AT_SIZE) : 0;
        if (newline && end - newline >= 1 + size + 2) {
            uint32_t id = (uint32_t)strtoul(at + AT_ID, NULL, 16);
            if (memcmp(newline + 1, value_of(load, id), (size_t)size) != 0)
                die("a wrong value");
            hits += mark_found(id, ids, count, found);
            at = newline + 1 + size + 2;
            continue;
        }
        ssize_t more = receive(fd, end, (size_t)(load->in + BUFFER - end));
        if (more <= 0)
            die("no reply to a get");
        end += more;
    }
}
