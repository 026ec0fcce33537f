/* Reading the command line, by the table of options in table.c. */
#ifndef OPTIONS_PARSE_H
#define OPTIONS_PARSE_H

#include "command_line.h"

/* Reads the environment too. Says why when it fails. Call options_free either way. */
bool options_parse(struct command_line *line, int argc, char **argv);
void options_free(struct command_line *line);

#endif
