/* What the command line chose. Nothing changes it once the server has started. */
#ifndef OPTIONS_SETTINGS_H
#define OPTIONS_SETTINGS_H

#include "base/buffer.h"
#include "security/tls_context.h"

/* The memcached release whose protocol we speak. Clients parse it. */
#define PROTOCOL_VERSION "1.6.38"

/* A port of -1, which the system chooses. */
#define PORT_ANY UINT64_MAX

enum { REPLICAS_MAX = 16 }; /* whose confirmations a primary keeps count of */

enum binding { BINDING_AUTO, BINDING_ASCII, BINDING_BINARY };

struct settings {
    /* Where to listen. */
    struct buffer addresses; /* every -l, parted by commas */
    uint64_t port, udp_port; /* 0 for none, or PORT_ANY */
    const char *port_file;   /* to be told the ports */
    const char *socket_path, *socket_group;
    uint64_t socket_mask;
    bool socket_only;     /* -s, with neither -l nor -p */
    uint64_t packet_mark; /* for firewall rules; 0 for none */
    uint64_t backlog;
    uint64_t binding;
    const char *http_address;
    const char *http_hosts;

    /* Connections. */
    uint64_t threads;
    uint64_t max_connections;
    bool maxconns_fast;
    uint64_t requests_per_turn;
    uint64_t idle_timeout;
    uint64_t buffer_limit;

    /* Storage. */
    const char *engine;
    struct buffer engine_options; /* every -O, parted by commas */
    const char *growth_factor, *min_size, *slab_sizes, *memory_file;
    struct buffer ext_paths; /* every -o ext_path, parted by commas */
    uint64_t memory_limit;
    uint64_t item_max;
    uint64_t key_max;
    bool evict;

    /* Commands. */
    bool cas_enabled, flush_enabled, dump_enabled, watch_enabled, shutdown_enabled, track_sizes;
    const char *prefix_delimiter;
    const char *queue_prefix;
    uint64_t queue_depth_max;

    /* Access. */
    const char *auth_file;
    bool sasl; /* without an auth_file, the system's SASL library has the users */
    const char *sasl_config;
    struct tls_settings tls;

    /* Replication. */
    const char *replica_of, *peer, *replica_auth_file;
    bool replica_tls, allow_replicas, managed;
    uint64_t replication_log_size;
    uint64_t min_replicas, replication_timeout; /* in seconds */
    uint64_t tombstone_ttl;

    /* The process. */
    const char *user, *pid_file;
    bool daemon, core_dumps, lock_memory;
    uint64_t verbosity;
};

#endif
