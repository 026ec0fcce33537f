/* Showing the table of options: in -h, and in `stats settings`. */
#ifndef OPTIONS_DESCRIBE_H
#define OPTIONS_DESCRIBE_H

#include "settings.h"
#include <stdio.h>

void options_print_help(FILE *to);
void options_report(const struct settings *settings, pc_emit *emit, void *context);

#endif
