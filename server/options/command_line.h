/* What the command line asked for. */
#ifndef OPTIONS_COMMAND_LINE_H
#define OPTIONS_COMMAND_LINE_H

#include "settings.h"

enum action { ACTION_SERVE, ACTION_HELP, ACTION_VERSION, ACTION_LICENSE };

struct command_line {
    struct settings settings;
    uint64_t action;
    struct buffer notes;     /* for -v: the options that have no effect here, one to a line */
    struct kept_text *texts; /* copies of the values, which the settings point into */
};

#endif
