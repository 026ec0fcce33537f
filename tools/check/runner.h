/* Running the rules as CUnit tests, with a report in TAP. */
#ifndef CHECK_RUNNER_H
#define CHECK_RUNNER_H

#include "trial.h"

enum { EXIT_RULE_BROKEN = 1, EXIT_CANNOT_CHECK = 2 };

/* Returns the program's exit status. */
int run_rules(const struct plan *plan);
void list_rules(void);

#endif
