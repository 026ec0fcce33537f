/* A change from one pool to another, with the servers of both in one list. */
#ifndef CTL_POOL_CHANGE_H
#define CTL_POOL_CHANGE_H

#include "ctl/transfer/sink.h"
#include "scheme.h"

enum side { OLD, NEW, SIDES };
enum { MARK_SIZE = 80 };

struct node {
    const char *where;
    bool in[SIDES];
    bool is_marked;   /* with a key that tells whether another node is the same server */
    struct sink sink; /* after change_connect */
};

struct change {
    struct placement sides[SIDES];
    size_t *node_of[SIDES]; /* for each member of that pool */
    struct buffer namespace;
    struct node *nodes;
    size_t count;
    bool connected;
    char receipt_prefix[RECEIPT_PREFIX_SIZE];
};

/* Reads the operands OLD and NEW. It says why it fails. Call change_close either way. */
bool change_open(struct change *change, const struct invocation *call);

/* Connects to all servers; those that fail are reported at the close. Nodes that turn out to be one
 * server become one, or its keys would seem to have left it. Stores through the sinks only add. */
void change_connect(struct change *change, const struct invocation *call, struct tally *tally);
bool change_close(struct change *change);

/* A mark is a key of the tool's own, which no other run uses. */
void change_name_mark(char mark[MARK_SIZE]);
void change_remove_mark(struct node *node, const char *mark);

/* The node for a key as a server has it, which starts with the namespace. */
size_t change_find(const struct change *change, enum side side, struct span stored_key);

static inline struct span change_namespace(const struct change *change) {
    return buffer_span(&change->namespace);
}

#endif
