/* A small set of keys. */
#include "refusals.h"

#include "stream.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Returns the count if it is not there. */
static size_t find(const struct refusals *refusals, struct span key, uint64_t hash) {
    size_t place = 0;
    while (place < refusals->count && (refusals->hashes[place] != hash ||
                                       !span_equals(buffer_span(&refusals->keys[place]), key)))
        place++;
    return place;
}

void refusals_clear(struct refusals *refusals) {
    while (refusals->count > 0)
        buffer_free(&refusals->keys[--refusals->count]);
    refusals->has_overflowed = false;
}

void refusals_add(struct refusals *refusals, struct span key) {
    uint64_t hash = XXH3_64bits(key.bytes, key.size);
    struct buffer copy = {0};
    if (find(refusals, key, hash) < refusals->count)
        return;
    if (refusals->count < REFUSALS_MAX)
        buffer_append_span(&copy, key);
    if (copy.size == 0) {
        refusals->has_overflowed = true;
        return;
    }
    refusals->hashes[refusals->count] = hash;
    refusals->keys[refusals->count++] = copy;
}

void refusals_remove(struct refusals *refusals, struct span key) {
    size_t place = refusals->count ? find(refusals, key, XXH3_64bits(key.bytes, key.size)) : 0;
    if (place == refusals->count)
        return;
    buffer_free(&refusals->keys[place]);
    refusals->keys[place] = refusals->keys[--refusals->count];
    refusals->hashes[place] = refusals->hashes[refusals->count];
}

void refusals_list(const struct refusals *refusals, struct buffer *messages) {
    for (size_t i = 0; i < refusals->count; i++)
        message_put(messages,
                    &(struct message){MESSAGE_KEY, .key = buffer_span(&refusals->keys[i])});
}
