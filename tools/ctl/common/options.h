/* The options: one table serves the parser and --help. */
#ifndef CTL_COMMON_OPTIONS_H
#define CTL_COMMON_OPTIONS_H

#include "command.h"

/* Fills in the options, and leaves all other words, the command's name too, as operands. It reads
 * them all even after a fault, which it has then reported. */
bool options_parse(int count, char **words, struct invocation *call);

/* Refuses any option that the command has no use for. */
bool options_suit_command(const struct invocation *call);

void options_describe(uint64_t wanted);

#endif
