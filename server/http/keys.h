/* Items over HTTP. */
#ifndef HTTP_KEYS_H
#define HTTP_KEYS_H

#include "exchange.h"

#define KEYS_PATH "/keys/"

/* For a path that starts with KEYS_PATH. */
void keys_serve(const struct exchange *exchange);

#endif
