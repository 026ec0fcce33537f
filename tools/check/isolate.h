/* Running a rule in its own process and directory, so that a crash or a hang is only a verdict. */
#ifndef CHECK_ISOLATE_H
#define CHECK_ISOLATE_H

#include "rule.h"

#include <sys/types.h>

struct result {
    struct record record; /* its verdict is never UNDECIDED */
    bool cut_short;       /* by a crash or a hang, in any thread */
    struct buffer output; /* what the process printed; the caller frees it */
};

void isolate(const struct plan *plan, const struct rule *rule, struct result *result);

/* As fork, but the child cannot outlive its parent. */
pid_t fork_dependent(void);

#endif
