/* The commands that tune memcached's own lists, threads and extstore. There are none of those here,
 * so the commands change nothing, but a script gets the answer that memcached would give it. */
#ifndef SESSION_TUNING_H
#define SESSION_TUNING_H

#include "base/span.h"

/* Each takes the words after the command's name, and returns the line of reply. */
const char *tuning_lru(struct span words);
const char *tuning_automove(struct span words);
const char *tuning_extstore(struct span words);
const char *tuning_crawler_sleep(struct span words);
const char *tuning_crawler_tocrawl(struct span words);

#endif
