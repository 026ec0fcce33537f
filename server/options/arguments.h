/* Takes the arguments apart into uses of options.
 *
 * The syntax is that of getopt_long, and more: one argument may hold a flag and its value, or
 * several flags, with white space between them, as a list in YAML often does. */
#ifndef OPTIONS_ARGUMENTS_H
#define OPTIONS_ARGUMENTS_H

#include "table.h"

/* One use of an option, and how the user wrote its name. */
struct use {
    const struct option_row *row;
    struct span value; /* its bytes are NULL if there is none */
    char name[48];
};

/* Set the first two, and leave the rest zero. */
struct arguments {
    char **next, **end;
    struct span rest; /* of the argument that is being read */
    bool in_cluster;  /* `rest` follows a letter, as in -dv */
    bool ended;       /* by -- */
    bool failed;
};

/* False at the end, or after saying what is wrong and setting `failed`. A word that is no option
 * is passed over with a warning. */
bool arguments_next(struct arguments *arguments, struct use *use);

#endif
