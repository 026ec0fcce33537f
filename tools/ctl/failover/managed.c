/* Talking to a managed server. */
#include "managed.h"

#include "base/number.h"

#include <inttypes.h>
#include <stdarg.h>

void managed_close(struct managed *server) {
    if (server->is_open)
        link_close(&server->peer.link);
    server->is_open = false;
    statistics_free(&server->status);
}

static bool conclude(struct managed *server) {
    if (!peer_failed(&server->peer))
        return true;
    snprintf(server->error, sizeof server->error, "%s: %s", server->where, server->peer.link.error);
    link_close(&server->peer.link);
    server->is_open = false;
    return false;
}

bool managed_refresh(struct managed *server) {
    if (!server->is_open)
        peer_open(&server->peer, server->where, &server->access);
    server->is_open = true;
    if (statistics_ask(&server->peer, "manage status", &server->status) &&
        managed_number(server, "run") == 0)
        link_fail(&server->peer.link, "its status makes no sense");
    return conclude(server);
}

bool managed_request(struct managed *server, const char *verb, const char *format, ...) {
    char rest[1024];
    struct span reply;
    va_list arguments;
    if (!server->is_open)
        return false;
    va_start(arguments, format);
    vsnprintf(rest, sizeof rest, format, arguments);
    va_end(arguments);
    buffer_printf(&server->peer.link.output, "manage %s %" PRIu64 " %" PRIu64 " ", verb,
                  managed_number(server, "run"), managed_number(server, "clock"));
    if (peer_ask(&server->peer, rest, &reply) && !span_is(reply, "OK"))
        peer_refused(&server->peer, reply);
    return conclude(server);
}

struct progress managed_progress(const struct managed *server) {
    return (struct progress){managed_number(server, "epoch"), managed_number(server, "position")};
}

uint64_t managed_leads(const struct managed *server) {
    return span_is(statistics_text(&server->status, "role"), "replica")
               ? 0
               : managed_number(server, "epoch");
}

bool managed_confirmed(const struct managed *server, uint64_t run, uint64_t *position) {
    char name[40];
    snprintf(name, sizeof name, "confirmed:%" PRIu64, run);
    return parse_digits(statistics_text(&server->status, name), 10, position);
}
