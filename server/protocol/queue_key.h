/* A queue's key in a get: its name, and then options like /t=500/close/open. */
#ifndef PROTOCOL_QUEUE_KEY_H
#define PROTOCOL_QUEUE_KEY_H

#include "base/span.h"

enum { QUEUE_WAIT_MAX = 3600 * 1000 };

struct queue_key {
    struct span name;
    uint32_t wait; /* in milliseconds */
    bool peeks, opens, closes, aborts;
};

/* The first `prefix_size` bytes are part of the name, even if they have a slash. Returns NULL, or
 * the error to answer with. */
const char *queue_key_parse(struct span key, size_t prefix_size, struct queue_key *parsed);

#endif
