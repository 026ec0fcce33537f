/* Answering a request. Each gets exactly one answer. */
#ifndef HTTP_ANSWER_H
#define HTTP_ANSWER_H

#include "exchange.h"

void exchange_answer(const struct exchange *exchange, int status, const char *type,
                     struct span body);
/* One line of plain text, which never includes the client's own. */
void exchange_say(const struct exchange *exchange, int status, const char *message);
void exchange_show_status_page(const struct exchange *exchange);

#endif
