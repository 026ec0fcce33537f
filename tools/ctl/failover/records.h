/* A group's records as JSON. Under /plugcached/GROUP/ etcd has these keys:
 *
 *   state            struct state
 *   leader           the primary's address, for as long as its member's lease lasts
 *   members/ADDRESS  struct member, under the lease of that server's companion
 *   switchover       struct switchover, under a lease of the command that asks for it */
#ifndef CTL_FAILOVER_RECORDS_H
#define CTL_FAILOVER_RECORDS_H

#include "group.h"

#include <jansson.h>

/* These return NULL if memory ran out. */
json_t *records_encode_state(const struct state *state);
json_t *records_encode_member(const struct member *member);
json_t *records_encode_switchover(const struct switchover *switchover);

/* False if the value is not such a record. They leave leases and revisions at 0. */
bool records_decode_state(json_t *value, struct state *state);
bool records_decode_member(json_t *value, struct member *member);
bool records_decode_switchover(json_t *value, struct switchover *switchover);

/* Whether an address can be a member's: one word of printable ASCII that is not too long. */
bool records_take_address(const char *address);

#endif
