/* Finding each key's last change in a stretch of the log. */
#include "backlog.h"

#define XXH_INLINE_ALL
#include <stdlib.h>
#include <xxhash.h>

/* Keys that collide more often than this are sent once for each change, and cost no more time. */
enum { PROBES_MAX = 16 };

/* In a hash table of keys: the latest entry so far. */
struct slot {
    uint32_t number; /* plus 1; or 0 if the slot is empty */
    uint32_t start;
    uint32_t tag;
};

static bool is_for_key(const struct backlog *backlog, const struct slot *slot, struct span key) {
    struct span entry = span_after(backlog->entries, slot->start);
    struct change change;
    return changes_next(&entry, &change) && span_equals(change.key, key);
}

static void mark_superseded(struct backlog *backlog, struct slot slots[], size_t mask,
                            uint64_t seed) {
    struct span rest = backlog->entries;
    struct change change;
    uint32_t number = 1;
    for (uint32_t start = 0; changes_next(&rest, &change);
         number++, start = (uint32_t)(backlog->entries.size - rest.size)) {
        uint64_t hash = XXH3_64bits_withSeed(change.key.bytes, change.key.size, seed);
        uint32_t tag = (uint32_t)(hash >> 32);
        for (size_t probe = 0; change_is_of_key(&change) && probe < PROBES_MAX; probe++) {
            struct slot *slot = &slots[(hash + probe) & mask];
            if (slot->number != 0 && (slot->tag != tag || !is_for_key(backlog, slot, change.key)))
                continue;
            backlog->is_superseded[slot->number] = true;
            *slot = (struct slot){number, start, tag};
            break;
        }
    }
}

bool backlog_open(struct backlog *backlog, struct span entries, size_t starts_before,
                  uint64_t seed) {
    struct span rest = entries;
    size_t count = 0;
    size_t slot_count = PROBES_MAX;
    for (struct change change;
         entries.size - rest.size < starts_before && changes_next(&rest, &change);)
        if (++count * 2 > slot_count)
            slot_count *= 2;
    entries.size -= rest.size;
    *backlog = (struct backlog){
        .entries = entries, .rest = entries, .is_superseded = calloc(count + 1, sizeof(bool))};
    struct slot *slots = calloc(slot_count, sizeof *slots);
    bool is_open = slots && backlog->is_superseded;
    if (is_open)
        mark_superseded(backlog, slots, slot_count - 1, seed);
    free(slots);
    return is_open;
}

bool backlog_read(struct backlog *backlog, struct changes *changes, uint64_t position,
                  uint64_t seed) {
    enum { STRETCH = 64 << 10 }; /* little enough to keep a worker's turn short */
    struct buffer bytes = {0};
    position = changes_read(changes, position, STRETCH + CHANGE_ENTRY_MAX, &bytes);
    bool is_open = backlog_open(backlog, buffer_span(&bytes), STRETCH - position % STRETCH, seed);
    backlog->bytes = bytes;
    backlog->position = position;
    return is_open && !bytes.failed;
}

void backlog_close(struct backlog *backlog) {
    buffer_free(&backlog->bytes);
    free(backlog->is_superseded);
}

bool backlog_next(struct backlog *backlog, struct change *change) {
    while (changes_next(&backlog->rest, change))
        if (!backlog->is_superseded[++backlog->number])
            return true;
    return false;
}
