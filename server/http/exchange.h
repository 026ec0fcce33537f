/* One HTTP request and its headers. */
#ifndef HTTP_EXCHANGE_H
#define HTTP_EXCHANGE_H

#include "session/service.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <strings.h>

struct exchange {
    struct evhttp_request *request;
    struct service *service;
    struct caller *caller;
    struct parking *parking;
    struct downloads *downloads;
    const struct chart_history *history;
    enum evhttp_cmd_type method;
    enum rights rights;
    enum outcome outcome; /* these two are of a write that has been made */
    struct commit commit;
};

/* Still percent-encoded. */
static inline struct span exchange_path(const struct exchange *exchange) {
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(exchange->request));
    return span_of(path ? path : "");
}

/* The request's next header line of this name, or of any if that is NULL. Start `after` at NULL. */
static inline const struct evkeyval *exchange_next_line(const struct exchange *exchange,
                                                        const char *name,
                                                        const struct evkeyval *after) {
    const struct evkeyval *line =
        after ? after->next.tqe_next
              : evhttp_request_get_input_headers(exchange->request)->tqh_first;
    while (line && name && strcasecmp(line->key, name) != 0)
        line = line->next.tqe_next;
    return line;
}

/* The value of the first line of this name, or NULL. evhttp leaves a tab at its start. */
static inline const char *exchange_header(const struct exchange *exchange, const char *name) {
    const struct evkeyval *line = exchange_next_line(exchange, name, NULL);
    return line ? line->value + strspn(line->value, " \t") : NULL;
}

/* Whether a field that takes one value is given with different ones. */
static inline bool exchange_is_ambiguous(const struct exchange *exchange, const char *name) {
    const struct evkeyval *first = exchange_next_line(exchange, name, NULL);
    for (const struct evkeyval *line = first; line; line = exchange_next_line(exchange, name, line))
        if (strcmp(line->value, first->value) != 0)
            return true;
    return false;
}

static inline void exchange_set_header(const struct exchange *exchange, const char *name,
                                       const char *value) {
    evhttp_add_header(evhttp_request_get_output_headers(exchange->request), name, value);
}

#endif
