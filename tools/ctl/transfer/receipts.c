/* Receipts for items that have moved. */
#include "receipts.h"

#include "base/log.h"
#include "base/number.h"
#include "ctl/common/listing.h"
#include "deletion.h"
#include "source.h"

#include <inttypes.h>
#include <stdlib.h>

#ifndef __clang_analyzer__ /* it would analyse the whole library */
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#define PREFIX TOOL_PREFIX "receipt:"

enum {
    HEAD_SIZE = 4 * 8,
    HASH_DIGITS = 16,
    LIFETIME_SECONDS = 7 * 24 * 60 * 60,
    USUAL_ROOM = 8000,
    SMALLEST_ROOM = 800, /* fits the smallest -I */
};

static uint64_t hash(struct span bytes, uint64_t seed) {
    return XXH3_64bits_withSeed(bytes.bytes, bytes.size, seed);
}

uint64_t receipts_fingerprint(const struct item *item) {
    char numbers[12];
    put_big_endian(put_big_endian(numbers, item->cas, 8), item->flags, 4);
    return hash(item->value, hash(item->key, hash((struct span){numbers, sizeof numbers}, 0)));
}

void receipts_make_prefix(char prefix[RECEIPT_PREFIX_SIZE], struct span pool,
                          struct span namespace) {
    snprintf(prefix, RECEIPT_PREFIX_SIZE, PREFIX "%016" PRIx64 ":%016" PRIx64 ":", hash(pool, 0),
             hash(namespace, 0));
}

static bool write_one(struct peer *peer, const char *prefix, const struct snapshot *before,
                      struct span fingerprints) {
    const uint64_t head[] = {before->pid, before->started, before->evictions, before->total_items};
    struct buffer *output = &peer->link.output;
    struct span reply;
    buffer_printf(output, "ms %s%016" PRIx64 " %zu T%d\r\n", prefix, hash(fingerprints, 0),
                  HEAD_SIZE + fingerprints.size, LIFETIME_SECONDS);
    for (size_t i = 0; i < LENGTH_OF(head); i++)
        buffer_append_big_endian(output, head[i], 8);
    buffer_append_span(output, fingerprints);
    return peer_ask(peer, "", &reply) && span_starts_with(reply, "HD");
}

bool receipts_write(struct peer *peer, const char *prefix, const struct snapshot *before,
                    struct span fingerprints) {
    size_t room = peer->item_max >= UINT64_C(2) * USUAL_ROOM ? USUAL_ROOM : SMALLEST_ROOM;
    bool written = true;
    while (fingerprints.size > 0) {
        struct span part = {fingerprints.bytes,
                            fingerprints.size < room ? fingerprints.size : room};
        written &= write_one(peer, prefix, before, part);
        fingerprints = span_after(fingerprints, part.size);
    }
    return written;
}

struct reading {
    const struct peer *peer;
    struct receipts *receipts;
};

static bool take_receipt(void *context, const struct item *item) {
    const struct reading *reading = context;
    const char *head = item->value.bytes;
    if (item->value.size < HEAD_SIZE || item->value.size % FINGERPRINT_SIZE != 0)
        return true;
    struct snapshot then = {.pid = get_big_endian(head, 8),
                            .started = get_big_endian(head + 8, 8),
                            .evictions = get_big_endian(head + 16, 8),
                            .total_items = get_big_endian(head + 24, 8)};
    if (snapshots_show_no_eviction(reading->peer, &then, &reading->receipts->snapshot))
        buffer_append_span(&reading->receipts->fingerprints, span_after(item->value, HEAD_SIZE));
    return !reading->receipts->fingerprints.failed || complain("out of memory");
}

static int compare(const void *left, const void *right) {
    return memcmp(left, right, FINGERPRINT_SIZE);
}

bool receipts_read(struct peer *peer, struct receipts *receipts) {
    struct buffer *all = &receipts->fingerprints;
    bool read = snapshot_fetch(peer, &receipts->snapshot) &&
                source_fetch_all(peer, PREFIX, &(struct tally){.verb = "read", .is_quiet = true},
                                 take_receipt, &(struct reading){peer, receipts});
    if (all->size > 0)
        qsort(all->bytes, all->size / FINGERPRINT_SIZE, FINGERPRINT_SIZE, compare);
    return read;
}

void receipts_confirm(struct peer *peer, struct receipts *receipts) {
    struct snapshot now;
    if (receipts->fingerprints.size > 0 &&
        !(snapshot_fetch(peer, &now) &&
          snapshots_show_no_eviction(peer, &receipts->snapshot, &now)))
        receipts->fingerprints.size = 0;
}

bool receipts_cover(const struct receipts *receipts, const struct item *item) {
    struct span all = buffer_span(&receipts->fingerprints);
    char wanted[FINGERPRINT_SIZE];
    put_big_endian(wanted, receipts_fingerprint(item), FINGERPRINT_SIZE);
    return bsearch(wanted, all.bytes, all.size / FINGERPRINT_SIZE, FINGERPRINT_SIZE, compare);
}

void receipts_free(struct receipts *receipts) {
    buffer_free(&receipts->fingerprints);
}

bool receipts_delete(struct peer *peer, const char *prefix) {
    return delete_listed(peer, span_of(prefix), span_of(""));
}

bool receipts_delete_others(struct peer *peer, const char *prefix) {
    return delete_listed(peer, span_of(PREFIX),
                         (struct span){prefix, strlen(PREFIX) + HASH_DIGITS});
}
