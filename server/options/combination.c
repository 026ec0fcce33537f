/* What the options and the environment mean together. What memcached would serve with gets a
 * warning at most. */
#include "combination.h"

#include "base/encoding.h"
#include "base/log.h"

#include <stdlib.h>

enum { QUEUE_PREFIX_MAX = 200 };

static const char *from_environment(const char *name) {
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

void combination_complete(struct settings *settings, const struct given *given) {
    enum { USUAL_BUFFER_LIMIT = 64 << 20, TLS_1_2 = 2 };
    if (settings->buffer_limit == 0)
        settings->buffer_limit = USUAL_BUFFER_LIMIT;
    if (settings->buffer_limit < 4 * settings->item_max)
        settings->buffer_limit = 4 * settings->item_max;

    if (settings->ext_paths.size > 0 && !given->engine)
        settings->engine = "hybrid";

    if (settings->managed || settings->peer || settings->min_replicas > 0)
        settings->allow_replicas = true;

    settings->socket_only = settings->socket_path && !given->port && settings->addresses.size == 0;
    if (settings->udp_port && !given->port)
        settings->port = settings->udp_port;
    if (settings->socket_group && !given->socket_mask)
        settings->socket_mask = 0770;
    settings->port_file = from_environment("MEMCACHED_PORT_FILENAME");

    if (settings->sasl && !settings->auth_file)
        settings->auth_file = from_environment("MEMCACHED_SASL_PWDB");
    settings->sasl_config = from_environment("SASL_CONF_PATH");
    if (settings->tls.min_version < TLS_1_2) {
        complain("warning: -o ssl_min_version cannot go below TLS 1.2, which is used instead");
        settings->tls.min_version = TLS_1_2;
    }
}

static bool uses_udp(const struct settings *settings) {
    return settings->udp_port && !settings->socket_only;
}

static const char *find_conflict(const struct settings *settings) {
    if (settings->item_max > settings->memory_limit / 2)
        return "the largest item (-I) cannot be more than half of the memory (-m)";
    if (uses_udp(settings) && (settings->auth_file || settings->sasl))
        return "UDP (-U) cannot have passwords (-Y, -S); use -U 0";
    if (settings->tls.enabled && !settings->tls.chain_cert)
        return "-Z needs a certificate: -o ssl_chain_cert=FILE,ssl_key=FILE";
    if (settings->socket_group && !settings->socket_path)
        return "--unix-group needs a socket: -s FILE";
    int sources = (settings->replica_of != NULL) + settings->managed + (settings->peer != NULL);
    if (sources > 1)
        return "--replica-of, --managed and --peer exclude each other";
    if (sources == 0 && (settings->replica_tls || settings->replica_auth_file))
        return "--replica-tls and --replica-auth need --replica-of, --managed or --peer";
    if (settings->queue_prefix && settings->peer)
        return "--queues: two peers could both hand out a message; use --managed, or a replica";
    if (settings->queue_prefix && (strlen(settings->queue_prefix) > QUEUE_PREFIX_MAX ||
                                   !is_plain_key(span_of(settings->queue_prefix))))
        return "--queues takes the start of a key: 1 to 200 bytes, with no space or control "
               "character";
    if (settings->http_hosts && !settings->http_address)
        return "--http-host needs --http";
    if (settings->allow_replicas && settings->binding == BINDING_BINARY)
        return "--allow-replicas: replicas speak the text protocol, which -B binary turns off";
    return NULL;
}

static void warn_about_tls(const struct settings *settings) {
    const struct tls_settings *tls = &settings->tls;
    if (!tls->enabled) {
        if ((tls->chain_cert && !settings->replica_tls) || tls->verify_mode > 0)
            complain("warning: without -Z the -o ssl_ options protect no port: all is plain text");
        return;
    }
    if (uses_udp(settings))
        complain("warning: -Z does not apply to UDP, which anyone may use; -U 0 turns it off");
    if (settings->socket_path)
        complain("warning: -Z does not apply to a Unix socket (-s); restrict that with -a");
    if (tls->verify_mode > 0 && !tls->ca_cert)
        complain("warning: -o ssl_verify_mode needs the authorities to trust, or every client's "
                 "certificate is refused: -o ssl_ca_cert=FILE");
}

bool combination_check(const struct settings *settings) {
    const char *conflict = find_conflict(settings);
    if (conflict)
        return complain("%s", conflict);
    warn_about_tls(settings);
    return true;
}
