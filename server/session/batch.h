/* Batches. Consecutive look-ups, from a multi-get or a pipeline, reach the engine in one call, so
 * that it can wait for all of their memory or disk at once. Stores among them wait in the batch
 * too: they are made one by one and in order, but after every key has been prefetched. */
#ifndef SESSION_BATCH_H
#define SESSION_BATCH_H

#include "turn.h"

/* The rest of a text get's line, which is served a batch of keys at a time. */
struct key_list {
    uint32_t left; /* bytes up to the end of the last key */
    uint32_t tail; /* and from there to the end of the line; 0 if there is no list */
    int32_t exptime;
    bool touches;
    bool with_cas;
    bool has_long_key; /* a key further on is too long, and only that error will be sent */
};

/* What a session remembers of its batches from one turn to the next. Only batch.c changes it. */
struct batch_progress {
    struct key_list keys;
    struct commit touches;  /* of a gat; its END waits for them */
    enum outcome get_error; /* what the current text get ends with, unless OUTCOME_DONE */
    uint8_t shrink;         /* halvings of the batch size, while values are large */
    bool has_read_ahead;    /* for the keys that come next */
};

enum { BATCH_MAX = 64 };

/* A look-up or a store that waits in a batch. It notes how to start again from its key, for when
 * the reply fills before its turn comes. */
struct pending {
    pc_item item;
    const struct request *request; /* NULL for a key of a text get */
    const char *position;
    struct key_list keys;
    bool ends_line;
};

/* Each thread has one, which is empty between turns. */
struct batch {
    struct batch_progress *progress; /* of the session whose turn it is */
    size_t size, max;
    struct pending pending[BATCH_MAX];
    pc_item *items[BATCH_MAX];
    struct request requests[BATCH_MAX];
};

void batch_init(struct batch *batch, const struct service *service);

static inline void batch_begin_turn(struct batch *batch, struct batch_progress *progress) {
    batch->progress = progress;
}

/* Where to parse the next request, so that it lasts as long as the batch. */
static inline struct request *batch_next_request(struct batch *batch) {
    return &batch->requests[batch->size];
}

bool batch_accepts(const struct turn *turn, const struct request *request);
/* The request is the batch's next, and is still at the start of the input. */
void batch_add(struct batch *batch, struct turn *turn, const struct request *request);

/* A text get: start it, and continue it for as long as it has keys left. */
void batch_start_keys(struct batch *batch, struct turn *turn, const struct request *request);
void batch_continue_keys(struct batch *batch, struct turn *turn);

static inline bool batch_has_keys_left(const struct batch_progress *progress) {
    return progress->keys.tail > 0;
}

/* For a key outside any batch. If the engine starts to read it ahead, this ends the turn and
 * returns true; the next turn must come to the same key again. */
bool batch_awaits_key(struct batch *batch, struct turn *turn, struct span key, bool needs_value);

/* Answers the batch. False if the reply filled first, or the engine must be waited for: the input
 * is then wound back to the first request that is left, and the turn is over. */
bool batch_finish(struct batch *batch, struct turn *turn);

#endif
