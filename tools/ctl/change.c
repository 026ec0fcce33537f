/* A change from one pool to another. */
#include "change.h"

#include "base/log.h"
#include "key.h"

#include <stdlib.h>

static size_t find_or_add(struct change *change, const char *where) {
    for (size_t i = 0; i < change->count && change->nodes[i].where; i++)
        if (strcmp(change->nodes[i].where, where) == 0)
            return i;
    change->nodes[change->count].where = where;
    return change->count++;
}

bool change_open(struct change *change, const struct invocation *call) {
    const char *scheme = call->text[WITH_SCHEME];
    const char *new_scheme = call->text[WITH_NEW_SCHEME] ? call->text[WITH_NEW_SCHEME] : scheme;
    *change = (struct change){0};
    if (!placement_open(&change->sides[OLD], call, call->operands[0], scheme) ||
        !placement_open(&change->sides[NEW], call, call->operands[1], new_scheme) ||
        !key_parse(&change->namespace, call->text[WITH_NAMESPACE]))
        return false;
    change->nodes = calloc(change->sides[OLD].pool.count + change->sides[NEW].pool.count,
                           sizeof *change->nodes);
    for (enum side side = OLD; side < SIDES; side++) {
        const struct pool *pool = &change->sides[side].pool;
        if (!change->nodes || !(change->node_of[side] = calloc(pool->count, sizeof(size_t))))
            return complain("out of memory");
        for (size_t i = 0; i < pool->count; i++) {
            size_t node = change->node_of[side][i] = find_or_add(change, pool->members[i].where);
            change->nodes[node].in[side] = true;
        }
    }
    return true;
}

static void renumber(struct change *change, size_t from, size_t to) {
    for (enum side side = OLD; side < SIDES; side++) {
        change->nodes[to].in[side] |= change->nodes[from].in[side];
        for (size_t i = 0; i < change->sides[side].pool.count; i++)
            if (change->node_of[side][i] == from)
                change->node_of[side][i] = to;
    }
}

void change_connect(struct change *change, const struct invocation *call, struct tally *tally) {
    struct node *nodes = change->nodes;
    size_t distinct = 0;
    for (size_t i = 0; i < change->count; i++) {
        struct sink sink = {.tally = tally, .keep_existing = true};
        size_t same = sink_open(&sink, nodes[i].where, &call->access) ? 0 : distinct;
        while (same < distinct && !peer_is_same(&nodes[same].sink.peer, &sink.peer))
            same++;
        if (same < distinct) {
            sink_close(&sink);
        } else {
            nodes[distinct] = nodes[i];
            nodes[distinct++].sink = sink;
        }
        renumber(change, i, same);
    }
    change->count = distinct;
    change->connected = true;
}

bool change_close(struct change *change) {
    bool sound = true;
    for (size_t i = 0; change->connected && i < change->count; i++)
        sound &= sink_close(&change->nodes[i].sink);
    for (enum side side = OLD; side < SIDES; side++) {
        placement_free(&change->sides[side]);
        free(change->node_of[side]);
    }
    buffer_free(&change->namespace);
    free(change->nodes);
    return sound;
}

size_t change_find(const struct change *change, enum side side, struct span stored_key) {
    struct span key = span_after(stored_key, change_namespace(change).size);
    return change->node_of[side][placement_find(&change->sides[side], key)];
}
