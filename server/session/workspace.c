/* A thread's workspace. */
#include "workspace.h"

#include <stdlib.h>

struct workspace *workspace_create(struct service *service) {
    size_t key_max = service->settings->key_max;
    struct workspace *workspace = calloc(1, sizeof *workspace + key_max);
    if (!workspace)
        return NULL;
    workspace->service = service;
    workspace->parser = (struct parser){key_max, .decoded_key = (char *)(workspace + 1)};
    workspace->may_block = true;
    batch_init(&workspace->batch, service);
    if (caller_init(&workspace->caller, service->cache))
        return workspace;
    workspace_destroy(workspace);
    return NULL;
}

void workspace_destroy(struct workspace *workspace) {
    if (workspace)
        caller_destroy(&workspace->caller);
    free(workspace);
}
