/* Requests that wait. */
#include "suspension.h"

#include <stdlib.h>

bool suspension_begin(struct turn *turn, struct awaited awaited) {
    struct caller *caller = turn->caller;
    struct suspension *suspension = *turn->suspension;
    if (!turn->may_suspend || !caller->resume || awaited.milliseconds == 0 ||
        (suspension && (suspension->has_expired || suspension->is_abandoned)))
        return false;
    if (!reply_is_empty(turn->reply) || commit_is_pending(turn->reply->commit)) {
        turn_postpone(turn, SESSION_PAUSED); /* the earlier replies go first */
        return true;
    }
    if (!suspension) {
        suspension = *turn->suspension = calloc(1, sizeof *suspension);
        if (!suspension)
            return false;
        suspension->deadline = monotonic_milliseconds() + awaited.milliseconds;
    }
    suspension->waiter =
        (struct waiter){caller->resume, caller->resume_context, .topic = awaited.topic};
    wait_list_add(awaited.list, &suspension->waiter);
    caller->is_suspended = true;
    turn_postpone(turn, SESSION_SUSPENDED);
    return true;
}

void suspension_cancel(struct turn *turn) {
    if (turn->state == SESSION_SUSPENDED)
        waiter_cancel(&(*turn->suspension)->waiter);
}

void suspension_end(struct suspension **suspension) {
    free(*suspension);
    *suspension = NULL;
}
