/* Entity tags. */
#include "etag.h"

#include "base/number.h"

#include <inttypes.h>
#include <openssl/sha.h>
#include <stdio.h>

bool etag_make(char etag[ETAG_SIZE], const pc_item *item) {
    char digest[SHA256_DIGEST_LENGTH];
    if (!SHA256((const unsigned char *)item->value, item->value_size, (unsigned char *)digest))
        return false;
    snprintf(etag, ETAG_SIZE, "\"%" PRIu64 "-%" PRIu32 "-%016" PRIx64 "%016" PRIx64 "\"",
             item->header.cas, item->header.flags, get_big_endian(digest, 8),
             get_big_endian(digest + 8, 8));
    return true;
}

static struct span skip_any(struct span text, const char *characters) {
    while (text.size > 0 && *text.bytes && strchr(characters, *text.bytes))
        text = span_after(text, 1);
    return text;
}

/* A tag may hold commas and stars, so only its quotes say where it ends. */
static size_t size_of_member(struct span text) {
    const char *closing =
        span_starts_with(text, "\"") ? memchr(text.bytes + 1, '"', text.size - 1) : NULL;
    return closing ? (size_t)(closing + 1 - text.bytes) : span_starts_with(text, "*");
}

bool etag_next(struct span *rest, struct etag *etag) {
    *rest = skip_any(*rest, ", \t");
    etag->is_weak = span_starts_with(*rest, "W/\"");
    struct span member = span_after(*rest, etag->is_weak ? strlen("W/") : 0);
    etag->text = (struct span){member.bytes, size_of_member(member)};
    struct span after = skip_any(span_after(member, etag->text.size), " \t");
    if (etag->text.size == 0 || (after.size > 0 && *after.bytes != ','))
        return false;
    *rest = after;
    return true;
}
