/* A change from one pool to another. */
#include "change.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "key.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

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

/* Leaves `number` on the server under the key `mark`, unless there is one already. Returns the
 * number that the server has; if it is full, say, that is taken to be the new one. */
static size_t leave_mark(struct peer *peer, const char *mark, size_t number) {
    struct span line;
    uint64_t found;
    buffer_printf(&peer->link.output, "ma %s N3600 J%zu D0 v", mark, number);
    return peer_ask(peer, "", &line) && span_starts_with(line, "VA ") &&
                   link_read_line(&peer->link, &line) && parse_digits(line, 10, &found) &&
                   found < number
               ? found
               : number;
}

/* Which of the first `count` nodes is this server, or else `count`. A server may have several
 * addresses, and nothing in its statistics is unique, so only a key tells for sure. */
static size_t recognise(const struct node nodes[], size_t count, struct peer *peer,
                        const char *mark) {
    for (size_t i = 0; i < count; i++)
        if (peer_is_same(&nodes[i].sink.peer, peer))
            return i;
    return leave_mark(peer, mark, count);
}

void change_connect(struct change *change, const struct invocation *call, struct tally *tally) {
    struct node *nodes = change->nodes;
    size_t distinct = 0;
    char mark[64];
    snprintf(mark, sizeof mark, "plugcachectl:%d:%" PRId64, getpid(),
             nanoseconds_of(CLOCK_REALTIME));
    for (size_t i = 0; i < change->count; i++) {
        struct sink sink = {.tally = tally, .keep_existing = true};
        size_t same = sink_open(&sink, nodes[i].where, &call->access)
                          ? recognise(nodes, distinct, &sink.peer, mark)
                          : distinct;
        if (same < distinct) {
            sink_close(&sink);
        } else {
            nodes[distinct] = nodes[i];
            nodes[distinct++].sink = sink;
        }
        renumber(change, i, same);
    }
    for (size_t i = 0; i < distinct; i++) {
        buffer_printf(&nodes[i].sink.peer.link.output, "md %s", mark);
        peer_ask(&nodes[i].sink.peer, "", &(struct span){0});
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
