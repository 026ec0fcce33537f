/* A request's If-Match and If-None-Match, as RFC 9110, section 13, evaluates them. Items have no
 * date of modification, so the conditions on one are ignored, as it requires. */
#ifndef HTTP_CONDITIONS_H
#define HTTP_CONDITIONS_H

#include "exchange.h"

enum verdict { VERDICT_GO_ON, VERDICT_IF_MATCH_FAILS, VERDICT_IF_NONE_MATCH_FAILS };

bool conditions_given(const struct exchange *exchange);

/* Whether they hold for any item at all, as If-Match: * does. */
bool conditions_ask_only_presence(const struct exchange *exchange);

/* What is malformed matches nothing. That makes If-Match fail, but would let If-None-Match pass
 * and a write go ahead, so a write asks this first. */
bool conditions_are_readable(const struct exchange *exchange);

/* `etag` is the item's tag, or NULL if the key is absent. A CAS other than 0 matches too, in
 * quotes, for a client that has read the item with `gets`. */
enum verdict conditions_judge(const struct exchange *exchange, const char *etag, uint64_t cas);

#endif
