/* From results to bytes. Nothing here changes the cache. */
#ifndef PROTOCOL_FORMAT_H
#define PROTOCOL_FORMAT_H

#include "reply.h"

/* For a request of any protocol. A quiet request may get no bytes. */
void format_result(struct reply *reply, const struct request *request, struct result *result,
                   const struct cache *cache);
void format_error(struct reply *reply, const struct request *request, enum outcome outcome);
void format_refusal(struct reply *reply, const struct request *request);
/* One statistic, or with a NULL name the end of them. */
void format_statistic(struct reply *reply, const struct request *request, const char *name,
                      struct span value);
/* An error's line in the text protocol. */
const char *outcome_text(enum outcome outcome);

#endif
