/* Who may use HTTP: the users of -Y, and never a foreign web page through a visitor's browser.
 *
 * A browser keeps another site's script from reading our answers and from sending PUT or DELETE,
 * unless we allow it, which we never do. That leaves a site that points its own name at our
 * address: so a name must be one that we were told is ours. */
#include "guard.h"

#include "answer.h"
#include "base/address.h"
#include "base/encoding.h"

#include <arpa/inet.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <strings.h>

static bool is_listed(const char *host, struct span list) {
    while (list.size > 0) {
        struct span name = span_cut(&list, ',');
        if (name.size == strlen(host) && strncasecmp(name.bytes, host, name.size) == 0)
            return true;
    }
    return false;
}

static bool is_our_host(const struct settings *settings, const char *header) {
    struct address given;
    struct address own;
    struct in6_addr numeric;
    if (!header)
        return true; /* every browser sends one */
    return address_parse(span_of(header), 0, &given) &&
           (inet_pton(AF_INET, given.host, &numeric) == 1 ||
            inet_pton(AF_INET6, given.host, &numeric) == 1 ||
            is_listed(given.host, span_of("localhost")) ||
            (settings->http_hosts && is_listed(given.host, span_of(settings->http_hosts))) ||
            (address_parse(span_of(settings->http_address), 0, &own) &&
             is_listed(given.host, span_of(own.host))));
}

/* A link to the status page may be followed from anywhere; it holds no data itself. */
static bool is_from_another_site(const struct exchange *exchange) {
    const char *site = exchange_header(exchange, "Sec-Fetch-Site");
    const char *origin = exchange_header(exchange, "Origin");
    const char *host = exchange_header(exchange, "Host");
    const char *origin_host = origin ? strstr(origin, "://") : NULL;
    if (strcmp(evhttp_request_get_uri(exchange->request), "/") == 0)
        return false;
    return (site && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0) ||
           (origin && (!origin_host || !host || strcasecmp(origin_host + 3, host) != 0));
}

static enum rights log_in(const struct exchange *exchange, const char *authorization) {
    char decoded[4096];
    struct span token = span_of(authorization);
    struct span scheme = span_next_word(&token);
    if (!is_listed("Basic", scheme) || token.size > sizeof decoded)
        return RIGHTS_NONE;
    struct span password = {decoded, base64_decode(decoded, token)};
    struct span user = span_cut(&password, ':');
    return accounts_check(exchange->service->accounts, user, password);
}

static void challenge(const struct exchange *exchange) {
    exchange_set_header(exchange, "WWW-Authenticate",
                        "Basic realm=\"plugcached\", charset=\"UTF-8\"");
    exchange_say(exchange, 401, "a user and a password are needed");
}

/* If the client has gone meanwhile, evhttp has kept the request for us, and answering frees it. */
static void challenge_late(evutil_socket_t fd, short events, void *request) {
    (void)fd;
    (void)events;
    challenge(
        &(struct exchange){.request = request, .method = evhttp_request_get_command(request)});
}

static bool authenticate(struct exchange *exchange) {
    const char *authorization = exchange_header(exchange, "Authorization");
    struct evhttp_connection *connection = evhttp_request_get_connection(exchange->request);
    exchange->rights = !exchange->service->accounts ? RIGHTS_ADMIN
                       : authorization              ? log_in(exchange, authorization)
                                                    : RIGHTS_NONE;
    if (exchange->service->accounts && authorization)
        count_one(exchange->caller->counters, COUNT_AUTH_CMDS);
    if (exchange->rights != RIGHTS_NONE)
        return true;
    if (authorization)
        count_one(exchange->caller->counters, COUNT_AUTH_ERRORS);
    if (!authorization ||
        event_base_once(evhttp_connection_get_base(connection), -1, EV_TIMEOUT, challenge_late,
                        exchange->request,
                        &(struct timeval){.tv_usec = LOGIN_PENALTY_MILLISECONDS * 1000L}) != 0)
        challenge(exchange);
    return false;
}

bool guard_admit(struct exchange *exchange) {
    const struct settings *settings = exchange->service->settings;
    struct bufferevent *stream =
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(exchange->request));
    if (settings->tls.enabled && !bufferevent_openssl_get_ssl(stream))
        exchange_say(exchange, 503, "out of memory for TLS");
    else if (!is_our_host(settings, exchange_header(exchange, "Host")))
        exchange_say(exchange, 403, "this host name is not ours; add it with --http-host");
    else if (is_from_another_site(exchange))
        exchange_say(exchange, 403, "requests from other sites' pages are refused");
    else
        return authenticate(exchange);
    return false;
}
