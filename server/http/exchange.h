/* One HTTP request and its answer, as this folder's files share them. */
#ifndef HTTP_EXCHANGE_H
#define HTTP_EXCHANGE_H

#include "protocol/service.h"

#include <event2/buffer.h>
#include <event2/http.h>

struct exchange {
    struct evhttp_request *request;
    struct service *service;
    struct caller *caller;
    enum evhttp_cmd_type method;
    enum rights rights;
};

static inline const char *exchange_header(const struct exchange *exchange, const char *name) {
    return evhttp_find_header(evhttp_request_get_input_headers(exchange->request), name);
}

static inline void exchange_set_header(const struct exchange *exchange, const char *name,
                                       const char *value) {
    evhttp_add_header(evhttp_request_get_output_headers(exchange->request), name, value);
}

/* routes.c. Each request gets exactly one answer. A message never holds the client's own text. */
void exchange_route(struct exchange *exchange);
void exchange_answer(const struct exchange *exchange, int status, const char *type,
                     struct span body);
void exchange_say(const struct exchange *exchange, int status, const char *message);

/* guard.c: returns whether the request may go on; if not, it has been or will be answered. */
bool guard_admit(struct exchange *exchange);

/* keys.c: `name` is the rest of the path, still percent-encoded. */
void keys_serve(const struct exchange *exchange, struct span name);

/* metrics.c */
void metrics_write(struct service *service, struct buffer *to);

#endif
