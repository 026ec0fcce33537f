/* What the benchmark's programs share. Every key has the same size, and every value follows from
 * its key, so a wrong or missing reply ends the run. */
#ifndef BENCH_LOAD_H
#define BENCH_LOAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

enum { KEY = 20, BUFFER = 8 << 20, NOISE = 1 << 21 };

struct load {
    uint64_t random;
    char noise[NOISE]; /* values are windows on this, so that compression gains nothing */
    char out[BUFFER], in[BUFFER];
};

struct load *load_create(void);
_Noreturn void die(const char *why);
int number(const char *text);
double seconds(clockid_t clock);
/* The CPU time of all of a process's threads. */
clockid_t cpu_clock(int pid);

uint64_t mix(uint64_t bits);
uint64_t draw(uint64_t *random);
/* Running totals of the weights of `count` ranks, and a draw from them. */
double *zipf_create(uint32_t count, double skew);
uint32_t zipf_draw(const double *totals, uint32_t count, uint64_t *random);

char *put(char *to, const char *text);
char *put_key(char *to, uint32_t id);
char *put_set(const struct load *load, char *to, uint32_t id, int size, int ttl);
const char *value_of(const struct load *load, uint32_t id);

/* For every connection that is dialled afterwards. */
void use_tls(void);
int dial(int port);
ssize_t receive(int fd, char *to, size_t room);
int listen_on(int port);
void watch(int poller, int fd, int tag);
void send_all(int fd, const char *bytes, size_t size);
/* Sends what is in `out` up to `end`, and waits for `lines` lines of reply. */
void exchange(struct load *load, int fd, const char *end, int lines);
/* One multi-get. Marks the keys that came back, checks their bytes, and returns how many. */
int fetch(struct load *load, int fd, const uint32_t *ids, int count, bool *found);

/* The commands; see load.c. */
void run_speed(struct load *load, char **arguments);
void run_floor(struct load *load, char **arguments);
void run_store(struct load *load, char **arguments);
void run_fill(struct load *load, char **arguments);
void run_hits(struct load *load, char **arguments);
void run_trace(struct load *load, char **arguments);
void run_stock(struct load *load, char **arguments);
void run_latency(struct load *load, char **arguments);

#endif
