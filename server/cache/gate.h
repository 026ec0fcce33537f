/* Whether clients may write, and whether their writes may be acknowledged. The server's part in
 * replication decides both, and only server/replication changes this. */
#ifndef CACHE_GATE_H
#define CACHE_GATE_H

#include "operation.h"
#include "options/settings.h"
#include "tickets.h"

#define GATE_OPEN UINT64_MAX

struct gate {
    bool needs_lease, needs_replicas; /* --managed, and --min-replicas */
    _Atomic bool is_replica;
    _Atomic bool lacks_replicas;
    _Atomic bool lets_deletes_in;  /* even then */
    _Atomic int64_t lease_end;     /* by lease_clock */
    _Atomic uint64_t closed_at;    /* the end of the log when writes were stopped, or GATE_OPEN */
    _Atomic uint64_t stray_writes; /* admitted by a primary, and made when it was a replica */
    struct tickets confirmed;      /* its tickets are positions in the log */
};

void gate_init(struct gate *gate, const struct settings *settings);

/* Nanoseconds. It runs on while the machine is suspended. */
int64_t lease_clock(void);

/* Whether this is a primary that has stopped taking writes, or has lost the right to. */
bool gate_is_fenced(const struct gate *gate);

/* OUTCOME_DONE if a write may start, or else why not. */
enum outcome gate_admit(const struct gate *gate, bool deletes);

/* For the write whose entry in the log ends at `position`. Once it is settled, it either may be
 * acknowledged or never will. */
bool gate_is_settled(const struct gate *gate, uint64_t position);
bool gate_acknowledges(const struct gate *gate, uint64_t position);

static inline bool gate_checks_acknowledgements(const struct gate *gate) {
    return gate->needs_lease || gate->needs_replicas;
}

/* A quick way to know that gate_admit would say yes. */
static inline bool gate_is_wide_open(const struct gate *gate) {
    return !gate_checks_acknowledgements(gate) && !gate->is_replica && gate->closed_at == GATE_OPEN;
}

#endif
