/* The schemes that libmemcached computes. It makes no connection for that. */
#include "scheme_library.h"

#include "base/log.h"

#include <libmemcached/memcached.h>

static bool add_member(memcached_st *library, const struct member *member) {
    const struct address *address = &member->address;
    uint32_t weight = (uint32_t)member->weight;
    if (address->port == 0)
        return memcached_success(
            memcached_server_add_unix_socket_with_weight(library, address->host, weight));
    return memcached_success(
        memcached_server_add_with_weight(library, address->host, address->port, weight));
}

/* The others start from this, so that the ring is built once and not for each server. */
bool prepare_library_modulo(struct placement *placement) {
    bool added = (placement->library = memcached_create(NULL));
    for (size_t i = 0; added && i < placement->pool.count; i++)
        added = add_member(placement->library, &placement->pool.members[i]);
    return added || complain("libmemcached does not take this pool");
}

/* The library aborts on a larger ring. */
static bool prepare_ring(struct placement *placement, memcached_behavior_t kind) {
    enum { SERVERS_MAX = MEMCACHED_CONTINUUM_SIZE / MEMCACHED_POINTS_PER_SERVER };
    if (placement->pool.count > SERVERS_MAX)
        return complain("libmemcached's ketama takes at most %d servers; twemproxy takes more",
                        SERVERS_MAX);
    return prepare_library_modulo(placement) &&
           (memcached_success(memcached_behavior_set(placement->library, kind, 1)) ||
            complain("libmemcached cannot build the ring"));
}

bool prepare_ketama(struct placement *placement) {
    return prepare_ring(placement, MEMCACHED_BEHAVIOR_KETAMA);
}

bool prepare_weighted_ketama(struct placement *placement) {
    return prepare_ring(placement, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED);
}

size_t find_by_library(const struct placement *placement, struct span key) {
    return memcached_generate_hash(placement->library, key.bytes, key.size);
}

void library_free(struct placement *placement) {
    if (placement->library)
        memcached_free(placement->library);
}
