/* A rule that an engine or a server must keep. Each file in rules/ has a table of them, which ends
 * with a NULL name, and runner.c lists the tables. */
#ifndef CHECK_RULE_H
#define CHECK_RULE_H

#include "trial.h"

struct rule {
    const char *name;
    const char *promise;
    void (*run)(struct trial *trial); /* returns if the promise is kept */
    const char *script;               /* a dialogue, in place of `run`; see wire.c */
};

#endif
