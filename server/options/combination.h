/* What the options and the environment mean together. */
#ifndef OPTIONS_COMBINATION_H
#define OPTIONS_COMBINATION_H

#include "settings.h"

/* The options whose default depends on others, and whether the user gave them. */
struct given {
    bool engine, port, socket_mask;
};

/* Fills in what follows from the options, and from the environment. */
void combination_complete(struct settings *settings, const struct given *given);

/* Says why if the server cannot start like this, and warns of what may be a mistake. */
bool combination_check(const struct settings *settings);

#endif
