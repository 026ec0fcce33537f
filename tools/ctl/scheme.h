/* Placing keys on a pool's servers exactly as a given client does. */
#ifndef CTL_SCHEME_H
#define CTL_SCHEME_H

#include "command.h"
#include "pool.h"

struct placement {
    struct pool pool;
    const struct scheme *scheme;
    uint64_t points_per_weight;
    struct buffer points;         /* a ring, for the schemes that are computed here */
    struct memcached_st *library; /* for the others */
};

/* Reads the pool in `operand`. It says why it fails. Call placement_free either way. */
bool placement_open(struct placement *placement, const struct invocation *call, const char *operand,
                    const char *scheme_name);
void placement_free(struct placement *placement);

/* The index of the key's server. The key is as a client's caller gives it, without a namespace. */
size_t placement_find(const struct placement *placement, struct span key);

void schemes_describe(void);

/* For the table of schemes. A preparer says why it fails. */
typedef bool scheme_preparer(struct placement *placement);
typedef size_t scheme_finder(const struct placement *placement, struct span key);

scheme_preparer prepare_buckets, prepare_crc_ring, prepare_library_modulo, prepare_ketama,
    prepare_weighted_ketama, prepare_twemproxy;
scheme_finder find_by_whole_crc, find_by_crc_bits, find_on_crc_ring, find_by_library,
    find_as_twemproxy;
void library_free(struct placement *placement);

#endif
