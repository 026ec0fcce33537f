/* Setting up the engine's memory, and freeing it. */
#ifndef DEFAULT_START_H
#define DEFAULT_START_H

#include <plugcached/engine.h>

struct setup {
    uint64_t memory_limit;
    uint64_t usual_limit; /* what the shards and the classes are chosen for */
    uint32_t threads;
    bool evict, plain_lru, is_tier;
    const char *sizes, *growth_factor; /* or NULL */
    uint64_t min_size;
};

/* It logs why it fails. */
pc_status start_engine(const pc_host *host, const struct setup *setup, pc_engine **result);
void stop_engine(pc_engine *engine);

#endif
