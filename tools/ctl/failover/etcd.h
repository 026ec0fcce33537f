/* A client of etcd's version 3 API, through its JSON gateway.
 *
 * Each call goes to one endpoint. If it fails, `error` says why and the next call goes to the next
 * endpoint. A write that failed may still take effect, at any later time. */
#ifndef CTL_FAILOVER_ETCD_H
#define CTL_FAILOVER_ETCD_H

#include "ctl/common/command.h"

#include <curl/curl.h>
#include <jansson.h>

enum { ETCD_ENDPOINTS_MAX = 16 };

struct etcd {
    CURL *curl;
    struct span endpoints[ETCD_ENDPOINTS_MAX];
    size_t endpoint_count, current;
    struct buffer account_text;
    struct link_options login; /* only its user and password */
    struct buffer token;       /* as a header line; empty before a login */
    char error[512];
};

/* Reads the --etcd options, and says why if they cannot be used. Close it either way. */
bool etcd_open(struct etcd *etcd, const struct invocation *call, long timeout_milliseconds);
void etcd_close(struct etcd *etcd);

/* A key that is attached to a lease is deleted when that ends, which is no sooner than its time
 * to live after it was granted or last kept alive. *seconds becomes 0 if it has ended. */
bool etcd_grant(struct etcd *etcd, uint64_t seconds, uint64_t *lease);
bool etcd_keep_alive(struct etcd *etcd, uint64_t lease, uint64_t *seconds);
bool etcd_revoke(struct etcd *etcd, uint64_t lease);

struct etcd_entry {
    struct span key;   /* without the prefix */
    json_t *value;     /* NULL if it is not JSON */
    uint64_t created;  /* the revision that made the key */
    uint64_t revision; /* of its last change */
    uint64_t lease;
};

/* Visits the keys that start with `prefix`, as they all were at one instant during the call. */
bool etcd_read(struct etcd *etcd, const char *prefix,
               void (*visit)(void *context, const struct etcd_entry *entry), void *context);

/* Changes that are made together, if all of the keys that it expects are unchanged. */
struct transaction {
    const char *prefix;
    json_t *conditions, *changes;
    bool failed; /* memory ran out */
};

enum commit_result { COMMIT_DONE, COMMIT_OVERTAKEN, COMMIT_UNKNOWN };

struct transaction transaction_begin(const char *prefix);
/* A revision of 0 expects the key to be absent. */
void transaction_expect(struct transaction *transaction, const char *key, uint64_t revision);
/* Takes over `value`. The lease may be 0. */
void transaction_put(struct transaction *transaction, const char *key, json_t *value,
                     uint64_t lease);
void transaction_delete(struct transaction *transaction, const char *key);
/* Frees it. */
enum commit_result transaction_commit(struct transaction *transaction, struct etcd *etcd);

#endif
