/* The command line. The parser, -h and `stats settings` all read one table, in table.c. */
#ifndef OPTIONS_OPTIONS_H
#define OPTIONS_OPTIONS_H

#include "base/settings.h"

#include <stdio.h>

enum action { ACTION_SERVE, ACTION_HELP, ACTION_VERSION, ACTION_LICENSE };

struct command_line {
    struct settings settings;
    uint64_t action;
    struct buffer notes;     /* for -v: the options that have no effect here, one to a line */
    struct kept_text *texts; /* copies of the values, which the settings point into */
};

/* Reads the environment too. Says why when it fails. Call options_free either way. */
bool options_parse(struct command_line *line, int argc, char **argv);
void options_free(struct command_line *line);

void options_print_help(FILE *to);
void options_report(const struct settings *settings, pc_emit *emit, void *context);

#endif
