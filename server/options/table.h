/* The form of the table of options. The parser, -h and `stats settings` all read that table. */
#ifndef OPTIONS_TABLE_H
#define OPTIONS_TABLE_H

#include "command_line.h"

enum option_kind {
    OPTION_ON,      /* bool */
    OPTION_OFF,     /* bool */
    OPTION_NUMBER,  /* uint64_t, from `least` to `most`; or one of `names` */
    OPTION_OCTAL,   /* the same */
    OPTION_SECONDS, /* the same */
    OPTION_SIZE,    /* the same; a bare number counts in `unit` */
    OPTION_CHOICE,  /* uint64_t: the position of one of the words in `argument` */
    OPTION_REPEAT,  /* uint64_t: how often it was given */
    OPTION_ACTION,  /* uint64_t: becomes `least` */
    OPTION_TEXT,    /* const char * */
    OPTION_FIGURE,  /* const char *: a number that the engine reads */
    OPTION_LIST,    /* struct buffer: each use, parted by commas */
    OPTION_FURTHER, /* -o: a list of the options that have no letter and no long name */
    OPTION_IGNORED, /* it only tunes memcached's internals; `help` is not shown */
    OPTION_WARNED,  /* ignored too, but not in silence; `help` gives the alternative */
    OPTION_REFUSED, /* it promises what we lack; `help` gives the alternative */
};

struct option_row {
    char letter;
    const char *name;     /* after --, or for a row in the -o table after that */
    const char *argument; /* NULL if it takes none */
    const char *help;
    enum option_kind kind;
    size_t offset;        /* in struct command_line */
    const char *fallback; /* applied as if it were given first */
    uint64_t least, most, unit;
    uint64_t if_negative;  /* what a negative number stands for; 0 to refuse one */
    bool may_be_empty;     /* an empty value, as an unset variable leaves, counts as no use */
    const char *statistic; /* its name in `stats settings` */
    const char *names;     /* a word that may be given for each number, parted by | */
    const char *words;     /* how that shows it: "false|true", or a word for each number */
};

/* Each ends with a row that has neither letter nor name. */
extern const struct option_row main_options[];
extern const struct option_row further_options[];

static inline bool row_exists(const struct option_row *row) {
    return row->letter || row->name;
}

#endif
