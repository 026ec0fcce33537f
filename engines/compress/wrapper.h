/* The parts of the compress engine. Nothing but the codec changes after the start. */
#ifndef COMPRESS_WRAPPER_H
#define COMPRESS_WRAPPER_H

#include "codec.h"

struct pc_engine {
    const pc_host *host;
    struct codec codec;
    const pc_functions *functions; /* the inner engine's */
    pc_engine *inner;

    /* The inner engine's extensions. The server uses ours only where these are not NULL. */
    const pc_list_functions *list;
    const pc_backup_functions *backup;
    const pc_backpressure_functions *backpressure;
    const pc_metadata_functions *metadata;
    const pc_prefetch_functions *prefetch;
    const pc_turn_functions *turn;
    const pc_read_ahead_functions *read_ahead;
    const pc_memory_functions *memory;
};

static inline void release_inner(const pc_engine *engine, void *handle) {
    if (handle)
        engine->functions->release(engine->inner, &(pc_item){sizeof(pc_item), .handle = handle});
}

#endif
