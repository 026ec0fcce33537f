/* Deleting the keys that a listing finds, many to a round trip. */
#ifndef CTL_TRANSFER_DELETION_H
#define CTL_TRANSFER_DELETION_H

#include "ctl/common/peer.h"

/* Deletes the keys that start with `prefix`, except those that start with `spared` if that is not
 * empty. The peer has passed peer_require_meta. It stops at the first key that is refused. */
bool delete_listed(struct peer *peer, struct span prefix, struct span spared);

#endif
