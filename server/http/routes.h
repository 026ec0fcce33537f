/* From a request's path to its answer. */
#ifndef HTTP_ROUTES_H
#define HTTP_ROUTES_H

#include "exchange.h"

void exchange_route(struct exchange *exchange);

#endif
