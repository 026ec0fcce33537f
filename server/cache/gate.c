/* The gate for clients' writes. */
#include "gate.h"

#include "base/clock.h"

void gate_init(struct gate *gate, const struct settings *settings) {
    *gate = (struct gate){.needs_lease = settings->managed,
                          .needs_replicas = settings->min_replicas > 0,
                          .is_replica = settings->replica_of || settings->managed,
                          .closed_at = GATE_OPEN,
                          .confirmed = TICKETS_INITIALIZER};
}

int64_t lease_clock(void) {
    return nanoseconds_of(CLOCK_BOOTTIME);
}

static bool lacks_lease(const struct gate *gate) {
    return gate->needs_lease && lease_clock() >= gate->lease_end;
}

bool gate_is_fenced(const struct gate *gate) {
    return !gate->is_replica && (gate->closed_at != GATE_OPEN || lacks_lease(gate));
}

enum outcome gate_admit(const struct gate *gate, bool deletes) {
    if (gate_is_fenced(gate))
        return OUTCOME_FENCED;
    if (gate->is_replica)
        return OUTCOME_REPLICA;
    return gate->lacks_replicas && !(deletes && gate->lets_deletes_in) ? OUTCOME_FEW_REPLICAS
                                                                       : OUTCOME_DONE;
}

bool gate_is_settled(const struct gate *gate, uint64_t position) {
    return !gate->needs_replicas || ticket_settled(&gate->confirmed, position);
}

bool gate_acknowledges(const struct gate *gate, uint64_t position) {
    return position == 0 || (!ticket_failed(&gate->confirmed, position) &&
                             position <= gate->closed_at && !lacks_lease(gate));
}
