/* The last hour's figures, for the status page's charts. Only the HTTP thread uses it. */
#ifndef HTTP_HISTORY_H
#define HTTP_HISTORY_H

#include "session/service.h"

#include <event2/event.h>

struct chart_history;

struct chart_history *chart_history_create(struct event_base *base, struct service *service);
void chart_history_destroy(struct chart_history *history);

/* As JSON: the names of the columns, and a row for every few seconds. The last is of this moment.
 */
void chart_history_write(const struct chart_history *history, struct buffer *to);

#endif
