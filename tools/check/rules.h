/* The rules, in tables. Each table is one CUnit suite, and ends with a NULL name. */
#ifndef CHECK_RULES_H
#define CHECK_RULES_H

#include "trial.h"

struct rule {
    const char *name;
    const char *promise;
    void (*run)(struct trial *trial); /* returns if the promise is kept */
    const char *script;               /* a dialogue, in place of `run`; see wire.c */
};

extern const struct rule item_rules[], time_rules[], optional_rules[], memory_rules[],
    limit_rules[], listing_rules[], thread_rules[], leak_rules[], durability_rules[];
extern const struct rule text_rules[], meta_rules[], binary_rules[];

/* Each prepares a trial, runs the rule and cleans up. */
void try_engine(struct trial *trial, const struct rule *rule);
void try_server(struct trial *trial, const struct rule *rule);

#endif
