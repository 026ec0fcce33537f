/* Who may use HTTP. */
#ifndef HTTP_GUARD_H
#define HTTP_GUARD_H

#include "exchange.h"

/* Returns whether the request may go on; if not, it has been or will be answered. */
bool guard_admit(struct exchange *exchange);

#endif
