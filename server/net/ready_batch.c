/* Serving several ready connections together. */
#include "ready_batch.h"

#include "cache/fetch.h"

#include <stdlib.h>

struct ready_batch {
    struct workspace *workspace;
    struct reply reply;
    /* Short replies wait here until every request has run. A longer one is sent at once. */
    struct reply brief[READY_BATCH_MAX];
    char input[2 * READ_SIZE];
};

struct ready_batch *ready_batch_create(struct service *service) {
    struct ready_batch *batch = calloc(1, sizeof *batch);
    if (!batch || !(batch->workspace = workspace_create(service))) {
        free(batch);
        return NULL;
    }
    caller_defer_writes(&batch->workspace->caller);
    return batch;
}

void ready_batch_set_callback(struct ready_batch *batch, pc_ready *resume) {
    batch->workspace->caller.resume = resume;
}

void ready_batch_adopt_deferred(struct ready_batch *batch) {
    batch->workspace->caller.has_deferred = true;
}

bool ready_batch_has_deferred(const struct ready_batch *batch) {
    return batch->workspace->caller.has_deferred;
}

void ready_batch_write_deferred(struct ready_batch *batch) {
    cache_end_turn(&batch->workspace->caller);
}

void ready_batch_destroy(struct ready_batch *batch) {
    if (!batch)
        return;
    const struct cache *cache = batch->workspace->service->cache;
    reply_free(&batch->reply, cache);
    for (size_t i = 0; i < READY_BATCH_MAX; i++)
        reply_free(&batch->brief[i], cache);
    workspace_destroy(batch->workspace);
    free(batch);
}

/* Returns how many of the connections there was room to read for. */
static size_t begin_turns(struct ready_batch *batch, struct ready ready[], size_t count) {
    size_t begun = 0;
    for (size_t used = 0; begun < count && used + READ_SIZE <= sizeof batch->input; begun++) {
        struct ready *each = &ready[begun];
        each->wait = connection_begin_turn(each->connection, batch->workspace, batch->input + used,
                                           &each->fresh);
        used += each->fresh.size;
    }
    return begun;
}

static void prefetch_first_keys(struct ready_batch *batch, const struct ready ready[],
                                size_t count) {
    const struct cache *cache = batch->workspace->service->cache;
    pc_item items[READY_BATCH_MAX];
    pc_item *found[READY_BATCH_MAX];
    size_t keys = 0;
    for (size_t i = 0; i < count; i++) {
        struct span key =
            session_guess_key(&ready[i].connection->session, batch->workspace, ready[i].fresh);
        if (key.size > 0) {
            item_init(&items[keys], key);
            found[keys] = &items[keys];
            keys++;
        }
    }
    cache_prefetch(cache, found, keys);
}

static void finish_turns(struct ready_batch *batch, struct ready ready[], size_t count,
                         bool ends_round) {
    for (size_t i = 0; i < count; i++) {
        struct ready *each = &ready[i];
        if (each->wait != WAIT_SERVING)
            continue;
        connection_run(each->connection, batch->workspace, each->fresh, &batch->reply);
        /* The last reply need not wait for its ticket if the deferred writes are made first. */
        if (ends_round && i + 1 == count && batch->reply.commit.ticket)
            cache_end_turn(&batch->workspace->caller);
        if (count == 1 || !reply_move_if_brief(&batch->brief[i], &batch->reply))
            each->wait = connection_end_turn(each->connection, batch->workspace, &batch->reply);
    }
    for (size_t i = 0; i < count; i++)
        if (ready[i].wait == WAIT_SERVING)
            ready[i].wait =
                connection_end_turn(ready[i].connection, batch->workspace, &batch->brief[i]);
}

void ready_batch_serve(struct ready_batch *batch, struct ready ready[], size_t count,
                       struct serving_terms terms) {
    bool ends_round = terms.ends_round && terms.may_block;
    batch->workspace->may_block = terms.may_block;
    for (size_t done = 0, begun; done < count; done += begun) {
        begun = begin_turns(batch, ready + done, count - done);
        if (begun > 1 && batch->workspace->service->cache->prefetch)
            prefetch_first_keys(batch, ready + done, begun);
        finish_turns(batch, ready + done, begun, ends_round && done + begun == count);
    }
}
