/* A change from one pool to another. */
#include "change.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/number.h"
#include "ctl/common/key.h"
#include "ctl/common/listing.h"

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

static bool name_receipts(struct change *change, const char *scheme) {
    const struct placement *new = &change->sides[NEW];
    struct buffer text = {0};
    buffer_printf(&text, "%s %" PRIu64, scheme, new->points_per_weight);
    for (size_t i = 0; i < new->pool.count; i++) {
        const struct member *member = &new->pool.members[i];
        buffer_printf(&text, ",%s %.17g %s", member->where, member->weight, member->name);
    }
    receipts_make_prefix(change->receipt_prefix, buffer_span(&text), change_namespace(change));
    bool named = !text.failed || complain("out of memory");
    buffer_free(&text);
    return named;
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
    return name_receipts(change, new_scheme);
}

static void renumber(struct change *change, size_t from, size_t to) {
    for (enum side side = OLD; side < SIDES; side++) {
        change->nodes[to].in[side] |= change->nodes[from].in[side];
        for (size_t i = 0; i < change->sides[side].pool.count; i++)
            if (change->node_of[side][i] == from)
                change->node_of[side][i] = to;
    }
}

void change_name_mark(char mark[MARK_SIZE]) {
    snprintf(mark, MARK_SIZE, TOOL_PREFIX "mark:%d:%" PRId64, getpid(),
             nanoseconds_of(CLOCK_REALTIME));
}

void change_remove_mark(struct node *node, const char *mark) {
    buffer_printf(&node->sink.peer.link.output, "md %s", mark);
    peer_ask(&node->sink.peer, "", &(struct span){0});
}

/* Leaves `number` on the server under the key `mark`, unless there is one already. Returns the
 * number that the server has. One that takes no mark might be any server, and its link fails. */
static size_t leave_mark(struct node *node, const char *mark, size_t number) {
    struct peer *peer = &node->sink.peer;
    struct span line;
    uint64_t found;
    node->is_marked = true;
    buffer_printf(&peer->link.output, "ma %s N3600 J%zu D0 v", mark, number);
    if (peer_ask(peer, "", &line) && span_starts_with(line, "VA ") &&
        link_read_line(&peer->link, &line) && parse_digits(line, 10, &found) && found <= number)
        return found;
    link_fail(&peer->link, "it may be in the pools under two addresses, and refuses the key that "
                           "would tell; make room on it, or give it one address");
    return number;
}

/* Which of the first `count` nodes is this server, or else `count`. A server may have several
 * addresses, and nothing in its statistics is unique, so where they agree only a key can tell. */
static size_t recognise(struct node nodes[], size_t count, struct node *node, const char *mark) {
    bool has_twin = false;
    for (size_t i = 0; i < count; i++)
        if (peer_is_same(&nodes[i].sink.peer, &node->sink.peer))
            return i;
    for (size_t i = 0; i < count; i++) {
        if (!snapshots_agree_on_process(&nodes[i].sink.opened, &node->sink.opened))
            continue;
        has_twin = true;
        if (!nodes[i].is_marked)
            leave_mark(&nodes[i], mark, i);
    }
    return has_twin ? leave_mark(node, mark, count) : count;
}

void change_connect(struct change *change, const struct invocation *call, struct tally *tally) {
    struct node *nodes = change->nodes;
    size_t distinct = 0;
    char mark[MARK_SIZE];
    change_name_mark(mark);
    for (size_t i = 0; i < change->count; i++) {
        struct node *node = &nodes[i];
        node->sink = (struct sink){.tally = tally, .keep_existing = true};
        size_t same = sink_open(&node->sink, node->where, &call->access)
                          ? recognise(nodes, distinct, node, mark)
                          : distinct;
        if (same < distinct)
            sink_close(&node->sink);
        else
            nodes[distinct++] = *node;
        renumber(change, i, same);
    }
    for (size_t i = 0; i < distinct; i++)
        if (nodes[i].is_marked)
            change_remove_mark(&nodes[i], mark);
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
