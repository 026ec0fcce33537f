/* A server that the tool talks to. Its link keeps the first failure, for peer_close. */
#ifndef CTL_COMMON_PEER_H
#define CTL_COMMON_PEER_H

#include "client/link.h"

#include <stdint.h>

enum { USUAL_KEY_MAX = 250 };

struct peer {
    const char *where;
    struct link link;
    uint64_t key_max; /* the longest key, as written, that it takes */
    /* These are known after peer_require_meta. */
    uint64_t item_max; /* its -I */
    bool has_cas, never_evicts, has_queues;
    const char *uncounted; /* what makes an mg count as neither hit nor miss: a flag, or "" */
};

/* Call peer_close either way. That returns false, and says why, if anything has failed. */
bool peer_open(struct peer *peer, const char *where, const struct link_options *options);
bool peer_close(struct peer *peer);

static inline bool peer_failed(const struct peer *peer) {
    return *peer->link.error;
}

/* For a command that may take hours. */
static inline void peer_be_patient(struct peer *peer) {
    peer->link.options.timeout_milliseconds = 24 * 60 * 60 * 1000;
}

/* Sends one line, and reads the first line of the reply. */
bool peer_ask(struct peer *peer, const char *command, struct span *reply);

/* Fails the link over a reply that is not the one hoped for. Returns false. */
bool peer_refused(struct peer *peer, struct span reply);

/* Reads a value of `size` bytes, and its line end. */
bool peer_read_value(struct peer *peer, uint64_t size, struct span *value);

/* Whether both are connected to the same address, under whatever names. */
bool peer_is_same(const struct peer *left, const struct peer *right);

#endif
