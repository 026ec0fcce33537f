/* A server's reply to `stats`. */
#ifndef CTL_COMMON_STATISTICS_H
#define CTL_COMMON_STATISTICS_H

#include "peer.h"

/* Zeroed, it is empty. */
struct statistics {
    struct buffer lines; /* each "NAME VALUE\n" */
};

/* Replaces the contents with the group's, or with the general statistics for "". */
bool statistics_fetch(struct peer *peer, const char *group, struct statistics *statistics);
/* A group that the server lacks or forbids is empty, and no failure. */
bool statistics_fetch_if_offered(struct peer *peer, const char *group,
                                 struct statistics *statistics);
/* As statistics_fetch, for any command that is answered in that form. */
bool statistics_ask(struct peer *peer, const char *command, struct statistics *statistics);
void statistics_free(struct statistics *statistics);

/* Takes the next statistic off *rest, which starts as all of the lines. */
bool statistics_next(struct span *rest, struct span *name, struct span *value);

/* A statistic that is missing is empty, or 0. */
struct span statistics_text(const struct statistics *statistics, const char *name);
uint64_t statistics_number(const struct statistics *statistics, const char *name);

#endif
