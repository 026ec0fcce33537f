/* Trying a rule on an engine. */
#ifndef CHECK_ENGINE_TRIAL_H
#define CHECK_ENGINE_TRIAL_H

#include "rule.h"

/* Loads the engine, runs the rule and cleans up. */
void try_engine(struct trial *trial, const struct rule *rule);

#endif
