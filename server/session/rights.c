/* The rights that each request takes. */
#include "rights.h"

enum outcome rights_admit(const struct turn *turn, struct request *request) {
    const struct gate *gate = &turn->service->cache->gate;
    if (turn->rights == RIGHTS_ADMIN && gate_is_wide_open(gate))
        return OUTCOME_DONE;
    if (request->command == COMMAND_QUIT || request->closes)
        return OUTCOME_DONE;
    if (request->command == COMMAND_VERSION && request->protocol == PROTOCOL_BINARY)
        return OUTCOME_DONE; /* clients ask this before they log in */
    bool flushes = request->command == COMMAND_FLUSH || request->command == COMMAND_FLUSH_PREFIX;
    bool writes = request_changes_items(request);
    if (request->op.options & OP_MAY_WIN &&
        (turn->rights < RIGHTS_WRITE || gate_admit(gate, false) != OUTCOME_DONE))
        request->op.options &= ~(uint32_t)OP_MAY_WIN; /* it could not store the new value */
    enum outcome outcome = turn_permits(turn, flushes  ? RIGHTS_ADMIN
                                              : writes ? RIGHTS_WRITE
                                                       : RIGHTS_READ);
    bool deletes = request->command == COMMAND_DELETE || flushes;
    return outcome == OUTCOME_DONE && writes ? gate_admit(gate, deletes) : outcome;
}
