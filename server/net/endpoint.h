/* One entry of -l. The prefixes are optional, and may come in any order:
 *
 *     notls: or btls: or mtls:    proto[ascii|binary|negotiating]:    tag[NAME]:    HOST[:PORT]
 *
 * Underscores may stand for the brackets, which a shell would expand. A tag only names a listener
 * for memcached's proxy, so it is skipped. */
#ifndef NET_ENDPOINT_H
#define NET_ENDPOINT_H

#include "base/address.h"
#include "options/settings.h"

enum security {
    SECURITY_NONE,
    SECURITY_TLS,        /* with the client's certificate as -o ssl_verify_mode says */
    SECURITY_BASIC_TLS,  /* without one */
    SECURITY_MUTUAL_TLS, /* with one */
};

struct endpoint {
    struct address address; /* if it has a port and that is 0, the system chooses */
    enum security security;
    enum binding binding;
};

/* Takes the next entry off a list that is parted by commas, semicolons or white space. It is empty
 * when none is left. */
struct span endpoint_next(struct span *list);

/* What the entry leaves open comes from the settings. Returns NULL, or what is wrong with it. */
const char *endpoint_parse(struct span entry, const struct settings *settings,
                           struct endpoint *endpoint);

#endif
