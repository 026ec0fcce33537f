/* The schemes that rest on CRC-32. libmemcached has only 15 bits of it, and no modulo weights. */
#include "scheme_crc.h"

#include "base/number.h"
#include "ring.h"

static uint32_t crc32_continue(uint32_t crc, struct span bytes) {
    crc = ~crc;
    for (size_t at = 0; at < bytes.size; at++) {
        crc ^= (unsigned char)bytes.bytes[at];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

/* Each server has as many buckets as its weight, in the order of the list. */
bool prepare_buckets(struct placement *placement) {
    uint32_t buckets = 0;
    for (uint32_t i = 0; i < placement->pool.count; i++) {
        buckets += (uint32_t)placement->pool.members[i].weight;
        buffer_append(&placement->points, &(struct point){buckets - 1, i}, sizeof(struct point));
    }
    return ring_sort(&placement->points);
}

static size_t find_bucket(const struct placement *placement, uint32_t hash) {
    uint32_t last = BUFFER_ITEMS(&placement->points, struct point)[placement->pool.count - 1].last;
    return ring_find(&placement->points, hash % (last + 1));
}

size_t find_by_whole_crc(const struct placement *placement, struct span key) {
    return find_bucket(placement, crc32_continue(0, key));
}

size_t find_by_crc_bits(const struct placement *placement, struct span key) {
    return find_bucket(placement, crc32_continue(0, key) >> 16 & 0x7fff);
}

/* Each point is the CRC of the host, a NUL, the port, and the point before, low byte first. */
static void add_points(struct placement *placement, uint32_t index) {
    const struct member *member = &placement->pool.members[index];
    const struct address *address = &member->address;
    char port[DECIMAL_MAX];
    uint32_t seed = crc32_continue(0, (struct span){address->host, strlen(address->host) + 1});
    if (address->port)
        seed = crc32_continue(seed, span_between(port, put_decimal(port, address->port)));
    struct point point = {0, index};
    double share = (double)placement->points_per_weight * member->weight;
    for (uint64_t made = 1; (double)made <= share + 0.5; made++) {
        char before[4];
        put_big_endian(before, __builtin_bswap32(point.last), sizeof before);
        point.last = crc32_continue(seed, (struct span){before, sizeof before});
        buffer_append(&placement->points, &point, sizeof point);
    }
}

bool prepare_crc_ring(struct placement *placement) {
    for (uint32_t i = 0; i < placement->pool.count; i++)
        add_points(placement, i);
    return ring_sort(&placement->points);
}

size_t find_on_crc_ring(const struct placement *placement, struct span key) {
    return ring_find(&placement->points, crc32_continue(0, key));
}
