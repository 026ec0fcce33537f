/* The rights that each request takes. */
#include "rights.h"

enum outcome rights_admit(const struct turn *turn, struct request *request) {
    bool replica = atomic_load_explicit(&turn->service->cache->is_replica, memory_order_relaxed);
    if (turn->rights == RIGHTS_ADMIN && !replica)
        return OUTCOME_DONE;
    if (request->command == COMMAND_QUIT || request->closes)
        return OUTCOME_DONE;
    if (request->command == COMMAND_VERSION && request->protocol == PROTOCOL_BINARY)
        return OUTCOME_DONE; /* clients ask this before they log in */
    bool writes = request_changes_items(request);
    if (replica || turn->rights < RIGHTS_WRITE)
        request->op.options &= ~(uint32_t)OP_MAY_WIN; /* it could not store the new value */
    enum outcome outcome = turn_permits(turn, request->command == COMMAND_FLUSH ? RIGHTS_ADMIN
                                              : writes                          ? RIGHTS_WRITE
                                                                                : RIGHTS_READ);
    return outcome == OUTCOME_DONE && writes && replica ? OUTCOME_REPLICA : outcome;
}
