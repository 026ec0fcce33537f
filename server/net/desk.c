/* Serving several ready connections together. */
#include "desk.h"

#include <stdlib.h>

struct desk {
    struct workspace *workspace;
    struct reply reply;
    struct reply brief[DESK_SEATS]; /* these wait for the others; a longer one is sent at once */
    char input[2 * READ_SIZE];
};

struct desk *desk_create(struct service *service) {
    struct desk *desk = calloc(1, sizeof *desk);
    if (desk && (desk->workspace = workspace_create(service)))
        return desk;
    free(desk);
    return NULL;
}

void desk_destroy(struct desk *desk) {
    if (!desk)
        return;
    const struct cache *cache = desk->workspace->service->cache;
    reply_free(&desk->reply, cache);
    for (size_t i = 0; i < DESK_SEATS; i++)
        reply_free(&desk->brief[i], cache);
    workspace_destroy(desk->workspace);
    free(desk);
}

/* Returns how many of the seats there was room to read for. */
static size_t begin_turns(struct desk *desk, struct seat seats[], size_t count) {
    size_t begun = 0;
    for (size_t used = 0; begun < count && used + READ_SIZE <= sizeof desk->input; begun++) {
        struct seat *seat = &seats[begun];
        seat->wait = connection_begin_turn(seat->connection, desk->workspace, desk->input + used,
                                           &seat->fresh);
        used += seat->fresh.size;
    }
    return begun;
}

static void prefetch_first_keys(struct desk *desk, const struct seat seats[], size_t count) {
    const struct cache *cache = desk->workspace->service->cache;
    pc_item items[DESK_SEATS];
    pc_item *found[DESK_SEATS];
    size_t keys = 0;
    for (size_t i = 0; i < count; i++) {
        struct span key =
            session_guess_key(&seats[i].connection->session, desk->workspace, seats[i].fresh);
        if (key.size > 0) {
            items[keys] = item_for(key);
            found[keys] = &items[keys];
            keys++;
        }
    }
    cache_prefetch(cache, found, keys);
}

static void finish_turns(struct desk *desk, struct seat seats[], size_t count) {
    for (size_t i = 0; i < count; i++) {
        struct seat *seat = &seats[i];
        if (seat->wait != WAIT_SERVING)
            continue;
        connection_run(seat->connection, desk->workspace, seat->fresh, &desk->reply);
        if (count == 1 || !reply_move_if_brief(&desk->brief[i], &desk->reply))
            seat->wait = connection_end_turn(seat->connection, desk->workspace, &desk->reply);
    }
    for (size_t i = 0; i < count; i++)
        if (seats[i].wait == WAIT_SERVING)
            seats[i].wait =
                connection_end_turn(seats[i].connection, desk->workspace, &desk->brief[i]);
}

void desk_serve(struct desk *desk, struct seat seats[], size_t count, bool may_block) {
    desk->workspace->may_block = may_block;
    for (size_t done = 0, begun; done < count; done += begun) {
        begun = begin_turns(desk, seats + done, count - done);
        if (begun > 1 && desk->workspace->service->cache->prefetch)
            prefetch_first_keys(desk, seats + done, begun);
        finish_turns(desk, seats + done, begun);
    }
}
