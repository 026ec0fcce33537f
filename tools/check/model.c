/* The model's keys, and what a get must return for them. */
#include "model.h"

#include "plugin/item.h"

#include <inttypes.h>
#include <stdlib.h>

enum { SHOWN = 40, USUAL_ROOM = 4096 };

struct known *key_of(struct trial *trial, struct span bytes) {
    struct known *key = trial_allocate(trial, sizeof *key);
    key->key = (struct span){trial_copy(trial, bytes), bytes.size};
    key->absence = "was never stored";
    key->next = atomic_exchange(&trial->subject->keys, key);
    return key;
}

struct known *key_numbered(struct trial *trial, const char *stem, size_t number) {
    char name[KEY_MAX];
    snprintf(name, sizeof name, "%s%zu", stem, number);
    return key_named(trial, name);
}

void forget_keys(struct trial *trial) {
    for (struct known *key; (key = trial->subject->keys);) {
        trial->subject->keys = key->next;
        free((char *)key->key.bytes);
        free((char *)key->value.bytes);
        free(key);
    }
}

const char *why_absent(const struct trial *trial, const struct known *key) {
    pc_time expiry = key->header.expiry;
    return key->absence                                      ? key->absence
           : key->flushes != trial->subject->flushes         ? "was flushed"
           : expiry != PC_NEVER && expiry <= time_now(trial) ? "has expired"
                                                             : NULL;
}

static void carry_out_due_flush(struct subject *subject) {
    if (subject->flush_at != 0 && subject->flush_at <= subject->now) {
        subject->flush_at = 0;
        subject->flushes++;
    }
}

void flush_at(struct trial *trial, pc_time when) {
    struct change change = {FLUSH, .when = when};
    EXPECT(trial, call_write(trial, span_of(""), change).status == PC_OK, "PC_OK");
    trial->subject->flush_at = when;
    carry_out_due_flush(trial->subject);
}

void advance_clock(struct trial *trial, pc_time seconds) {
    trace_begin(trial, "the clock moves on %" PRId64 " s", seconds);
    trial->subject->now += seconds;
    trace_end(trial, " to %" PRId64, time_now(trial));
    carry_out_due_flush(trial->subject);
}

void compare_header(struct trial *trial, const struct known *key, const pc_header *header,
                    const char *source) {
    const pc_header *wanted = &key->header;
    bool knows_uses = trial->subject->knows_uses;
    const struct {
        const char *name;
        uint64_t wanted, got;
        bool matters;
    } fields[] = {{"revision", wanted->revision, header->revision, true},
                  {"cas", wanted->cas, header->cas, true},
                  {"expiry", wanted->expiry, header->expiry, true},
                  {"flags", wanted->flags, header->flags, true},
                  {"marks", wanted->marks, header->marks, true},
                  {"last_use", wanted->last_use, header->last_use, knows_uses},
                  {"fetched", wanted->fetched, header->fetched, knows_uses}};
    for (size_t i = 0; i < LENGTH_OF(fields); i++)
        EXPECT(trial, !fields[i].matters || fields[i].wanted == fields[i].got,
               "%s to give %s %" PRIu64 " for %s, got %" PRIu64, source, fields[i].name,
               fields[i].wanted, show(key->key, SHOWN).text, fields[i].got);
    EXPECT(trial, header->group <= PC_GROUP_MAX, "%s to give a group up to %d, got %d", source,
           PC_GROUP_MAX, header->group);
}

static void compare_item(struct trial *trial, struct known *key, const pc_item *item,
                         uint32_t flags) {
    if (item->status == PC_NOT_FOUND && trial->subject->may_evict && !why_absent(trial, key))
        key->absence = "was evicted";
    const char *absence = why_absent(trial, key);
    pc_status wanted = absence ? PC_NOT_FOUND : PC_OK;
    EXPECT(trial, item->status == wanted, "%s for %s, which %s; got %s", status_name(wanted),
           show(key->key, SHOWN).text, absence ? absence : "is present", status_name(item->status));
    if (absence)
        return;
    EXPECT(trial, item->value_size == key->value.size, "value_size %zu for %s, got %u",
           key->value.size, show(key->key, SHOWN).text, item->value_size);
    EXPECT(trial, flags & PC_NO_VALUE || span_equals(item_value(item), key->value),
           "the value %s for %s, got %s", show(key->value, SHOWN).text, show(key->key, SHOWN).text,
           show(item_value(item), SHOWN).text);
    compare_header(trial, key, &item->header, "get");
    if (!(flags & PC_PEEK)) {
        key->header.last_use = time_now(trial);
        key->header.fetched = true;
    }
}

void pin(struct trial *trial, struct known *const keys[], size_t count, struct lookup *lookup) {
    lookup->count = count;
    for (size_t i = 0; i < count; i++)
        lookup->keys[i] = keys[i]->key;
    EXPECT(trial, call_get(trial, lookup) == PC_OK, "get itself to return PC_OK");
    for (size_t i = 0; i < count; i++)
        compare_item(trial, keys[i], &lookup->items[i], lookup->flags);
}

void verify_with(struct trial *trial, struct known *key, uint32_t flags) {
    struct lookup lookup = {.flags = flags, .room_size = pick(trial, 2) ? USUAL_ROOM : 0};
    pin(trial, &key, 1, &lookup);
    call_release(trial, &lookup);
}

void verify(struct trial *trial, struct known *key) {
    verify_with(trial, key, PC_PEEK);
}

void verify_all(struct trial *trial) {
    for (struct known *key = trial->subject->keys; key; key = key->next)
        verify(trial, key);
}
