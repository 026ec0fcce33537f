/* twemproxy's ketama. libmemcached builds the same ring, but not for more than 100 servers. */
#include "scheme_twemproxy.h"

#include "base/log.h"
#include "base/number.h"
#include "ring.h"

#include <libmemcached/memcached.h>
#include <openssl/evp.h>

enum { DIGESTS_PER_SERVER = 40, MD5_SIZE = 16, HASHED_MAX = 85 };

/* Each MD5 of "NAME-N" gives four points, low byte first. */
static bool add_points(struct placement *placement, uint32_t index, unsigned digests) {
    const struct member *member = &placement->pool.members[index];
    const struct address *address = &member->address;
    char port[8] = "";
    if (!*member->name && address->port != MEMCACHED_DEFAULT_PORT)
        snprintf(port, sizeof port, ":%u", address->port);
    for (unsigned n = 0; n < digests; n++) {
        char text[HOST_MAX + 32];
        char digest[MD5_SIZE];
        int size = snprintf(text, sizeof text, "%s%s-%u",
                            *member->name ? member->name : address->host, port, n);
        if (size > HASHED_MAX)
            return complain("twemproxy would cut the name of %s short; give it a shorter one",
                            member->where);
        if (!EVP_Digest(text, size, (unsigned char *)digest, NULL, EVP_md5(), NULL))
            return complain("this scheme needs MD5, which OpenSSL does not offer here");
        for (const char *at = digest; at < digest + MD5_SIZE; at += 4) {
            struct point point = {__builtin_bswap32((uint32_t)get_big_endian(at, 4)), index};
            buffer_append(&placement->points, &point, sizeof point);
        }
    }
    return true;
}

bool prepare_twemproxy(struct placement *placement) {
    const struct pool *pool = &placement->pool;
    double all = 0;
    for (size_t i = 0; i < pool->count; i++)
        all += pool->members[i].weight;
    for (uint32_t i = 0; i < pool->count; i++) {
        /* In single precision and in this order, or some pools would get other points. */
        float share = (float)pool->members[i].weight / (float)all;
        float digests = share * DIGESTS_PER_SERVER * (float)pool->count;
        if (!add_points(placement, i, (unsigned)digests))
            return false;
    }
    return ring_sort(&placement->points);
}

size_t find_as_twemproxy(const struct placement *placement, struct span key) {
    return ring_find(&placement->points,
                     memcached_generate_hash_value(key.bytes, key.size, MEMCACHED_HASH_FNV1A_64));
}
