/* Well-known eviction policies, to compare ours with. Each is as its paper describes it, with bytes
 * in place of a number of items. */
#ifndef BENCH_RIVALS_H
#define BENCH_RIVALS_H

#include <stddef.h>
#include <stdint.h>

struct access {
    uint32_t id, size;
};

struct trace {
    struct access *requests;
    size_t count, keys;
};

/* The policy is lru, s3-fifo, arc, w-tinylfu or lhd. */
size_t rival_misses(const char *policy, const struct trace *trace, double capacity);

#endif
