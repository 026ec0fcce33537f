/* The primary's side of replication. */
#ifndef REPLICATION_PRIMARY_H
#define REPLICATION_PRIMARY_H

#include "role.h"

struct primary {
    uint64_t epoch; /* random: a position means something only within one run */
    struct role *role;
    _Atomic uint64_t batches_sent, read_errors;
    _Atomic pc_time last_asked;
};

bool primary_init(struct primary *primary, struct role *role);

/* Answers a replica's request; see stream.h. */
void primary_feed(struct primary *primary, struct caller *caller, struct span words,
                  struct buffer *reply);

#endif
