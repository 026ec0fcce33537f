/* Learning what a server can do. */
#ifndef CTL_COMMON_HANDSHAKE_H
#define CTL_COMMON_HANDSHAKE_H

#include "peer.h"

/* Must come before any meta command with a value: a server that does not understand such a
 * command runs the value as commands. It also learns the server's limits. */
bool peer_require_meta(struct peer *peer);

#endif
