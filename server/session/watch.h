/* The watch command. Its connection then only gets lines, until the client hangs up. */
#ifndef SESSION_WATCH_H
#define SESSION_WATCH_H

#include "turn.h"

/* `words` name the kinds. Returns the line to answer with. */
const char *watch_start(struct turn *turn, struct span words);

/* Takes the place of serving requests, and ends the turn. */
void watch_continue(struct turn *turn);

void watch_stop(struct watcher **watcher, struct cache *cache);

#endif
