/* The HTTP thread's loop. That thread calls the engine itself, so a slow disk can stop it. Such a
 * pause is no client's fault, and must not count towards its timeout. */
#ifndef HTTP_HTTP_LOOP_H
#define HTTP_HTTP_LOOP_H

#include <event2/event.h>

/* Runs until event_base_loopbreak. A socket that has a timeout must have one of `timeout_seconds`.
 */
void http_loop_run(struct event_base *base, int timeout_seconds);

#endif
