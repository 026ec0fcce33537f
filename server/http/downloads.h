/* Large replies that are on their way. As with any other client's, their memory counts against the
 * output budget, and a reader that stalls is closed only if others need its room. */
#ifndef HTTP_DOWNLOADS_H
#define HTTP_DOWNLOADS_H

#include "exchange.h"

enum { HTTP_TIMEOUT_SECONDS = 10 }; /* of silence, at any other time */

struct downloads;

/* *is_accepting says whether new connections are let in. Returns NULL if memory ran out. */
struct downloads *downloads_create(struct event_base *base, struct service *service,
                                   struct counters *counters, const bool *is_accepting);
/* Call after evhttp_free. */
void downloads_destroy(struct downloads *downloads);

/* Call just before the reply is sent. A small one is left to evhttp's timeout. */
void downloads_add(const struct exchange *exchange);
/* Call whenever a connection closes. */
void downloads_remove(struct downloads *downloads, const struct evhttp_connection *connection);

#endif
