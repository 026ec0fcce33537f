/* What one thread needs to run sessions, so that a session itself stays small. */
#ifndef SESSION_WORKSPACE_H
#define SESSION_WORKSPACE_H

#include "batch.h"

struct workspace {
    struct service *service;
    struct caller caller;
    struct parser parser;
    bool may_block;                    /* false keeps the thread out of the engine */
    uint32_t answered[TIMED_COMMANDS]; /* in the last turn */
    struct batch batch;
};

/* Returns NULL if memory ran out. */
struct workspace *workspace_create(struct service *service);
void workspace_destroy(struct workspace *workspace);

#endif
