/* Finding each key's last change in a stretch of the log. */
#include "backlog.h"

#include <stdlib.h>

/* Keys that collide more often than this are sent once for each change, and cost no more time. */
enum { PROBES_MAX = 16 };

/* FNV-1a. */
static uint64_t hash_of(const struct backlog *backlog, struct span key) {
    uint64_t hash = backlog->seed;
    for (size_t i = 0; i < key.size; i++)
        hash = (hash ^ (unsigned char)key.bytes[i]) * UINT64_C(0x100000001b3);
    return hash ^ hash >> 32;
}

static bool is_for_key(const struct backlog *backlog, uint32_t slot, struct span key) {
    struct span entry = span_after(backlog->entries, slot - 1);
    struct change change;
    return changes_next(&entry, &change) && span_equals(change.key, key);
}

/* The key's slot, or an empty one, or NULL. */
static uint32_t *slot_of(const struct backlog *backlog, struct span key) {
    uint64_t hash = hash_of(backlog, key);
    for (size_t probe = 0; probe < PROBES_MAX; probe++) {
        uint32_t *slot = &backlog->latest[(hash + probe) & backlog->mask];
        if (*slot == 0 || is_for_key(backlog, *slot, key))
            return slot;
    }
    return NULL;
}

bool backlog_open(struct backlog *backlog, struct span entries, uint64_t seed) {
    struct change change;
    size_t count = 0;
    size_t slots = PROBES_MAX;
    for (struct span rest = entries; changes_next(&rest, &change);)
        if (++count * 2 > slots)
            slots *= 2;
    *backlog =
        (struct backlog){{0}, entries, entries, seed, calloc(slots, sizeof(uint32_t)), slots - 1};
    if (!backlog->latest)
        return false;
    for (size_t start = 0; changes_next(&backlog->rest, &change); start = backlog_taken(backlog)) {
        uint32_t *slot = slot_of(backlog, change.key);
        if (slot)
            *slot = (uint32_t)start + 1;
    }
    backlog->rest = entries;
    return true;
}

enum backlog_status backlog_read(struct backlog *backlog, struct changes *changes,
                                 uint64_t position, uint64_t seed) {
    enum { STRETCH = 64 << 10 }; /* little enough to keep a worker's turn short */
    size_t starts_before = STRETCH - position % STRETCH;
    struct buffer bytes = {0};
    struct change change;
    bool is_present = changes_read(changes, position, starts_before + CHANGE_ENTRY_MAX, &bytes);
    struct span rest = buffer_span(&bytes);
    while (bytes.size - rest.size < starts_before && changes_next(&rest, &change))
        continue;
    bool is_open = backlog_open(
        backlog, (struct span){buffer_span(&bytes).bytes, bytes.size - rest.size}, seed);
    backlog->bytes = bytes;
    return !is_present ? BACKLOG_GONE : is_open && !bytes.failed ? BACKLOG_READ : BACKLOG_NO_MEMORY;
}

void backlog_close(struct backlog *backlog) {
    buffer_free(&backlog->bytes);
    free(backlog->latest);
}

bool backlog_next(struct backlog *backlog, struct change *change) {
    for (size_t start; start = backlog_taken(backlog), changes_next(&backlog->rest, change);) {
        const uint32_t *slot = slot_of(backlog, change->key);
        if (change->kind == CHANGE_FLUSH || !slot || *slot == start + 1)
            return true;
    }
    return false;
}
