/* Traced calls to the engine. */
#include "calls.h"

#include "base/number.h"
#include "plugin/item.h"

#include <inttypes.h>
#include <stdlib.h>

enum { SHOWN = 24, GUARD_SIZE = 16, GUARD_STAMP = 1 };

static void trace_write(struct trial *trial, struct span key, const struct change *change) {
    static const char *const verbs[] = {"store", "remove", "touch", "arithmetic"};
    static const char *const conditions[] = {"always", "if absent", "if present", "if unchanged"};
    struct shown detail = show(change->value, SHOWN / 2);
    char expected[TRACE_WIDTH / 2] = "";
    if (change->verb == FLUSH) {
        trace_begin(trial, "flush(now%+" PRId64 ", flags %#x)", change->when - time_now(trial),
                    change->flags);
        return;
    }
    size_t used = change->verb == STORE ? strlen(strcat(detail.text, ", ")) : 0;
    detail.text[used] = '\0';
    if (change->verb == ARITHMETIC)
        sprintf(detail.text, "delta %" PRIu64 ", ", change->delta);
    else if (change->header.expiry != PC_NEVER)
        sprintf(detail.text + used, "expiry %" PRId64 ", ", change->header.expiry);
    if (change->condition >= PC_IF_PRESENT)
        sprintf(expected, " {revision %" PRIu64 ", expiry %" PRId64 ", marks %#x}",
                change->expected.revision, change->expected.expiry, change->expected.marks);
    trace_begin(trial, "%s(%s, %s%s%s, flags %#x)", verbs[change->verb], show(key, SHOWN).text,
                detail.text, conditions[change->condition], expected, change->flags);
}

static pc_status dispatch(struct subject *subject, const struct change *change, pc_item *item,
                          pc_write *write, uint64_t *count) {
    const pc_functions *functions = subject->functions;
    switch (change->verb) {
    case STORE:
        return functions->store(subject->engine, item, write);
    case REMOVE:
        return functions->remove(subject->engine, item, write);
    case TOUCH:
        return functions->touch ? functions->touch(subject->engine, item, write) : PC_UNSUPPORTED;
    case ARITHMETIC:
        return functions->arithmetic
                   ? functions->arithmetic(subject->engine, item, write, change->delta, count)
                   : PC_UNSUPPORTED;
    default:
        return functions->flush(subject->engine, change->when, write);
    }
}

static pc_status move_to_allocated(struct trial *trial, pc_item *item) {
    pc_item room = item_for(item_key(item));
    room.value_size = item->value_size;
    room.header = item->header;
    trace_begin(trial, "allocate(%s, %u bytes)", show(item_key(item), SHOWN).text, room.value_size);
    pc_status status = trial->subject->functions->allocate(trial->subject->engine, &room);
    trace_end(trial, " = %s", status_name(status));
    if (status != PC_OK)
        return status == PC_UNSUPPORTED ? PC_OK : status;
    EXPECT(trial, room.value && room.handle, "allocate to set the item's value and handle");
    item->value = memcpy(room.value, item->value, item->value_size);
    item->handle = room.handle;
    return PC_OK;
}

static void note_ticket(struct trial *trial, pc_ticket ticket) {
    pc_ticket *last = &trial->subject->tickets[trial->lane];
    if (ticket == 0)
        return;
    trace_end(trial, ", ticket %" PRIu64, ticket);
    EXPECT(trial, ticket >= *last, "tickets never to go down; the last was %" PRIu64, *last);
    *last = ticket;
}

static void spoil(char *bytes, size_t size) {
    explicit_bzero(bytes, size);
    free(bytes);
}

struct outcome call_write(struct trial *trial, struct span key, struct change change) {
    char *key_copy = trial_copy(trial, key);
    char *value = trial_copy(trial, change.value);
    pc_item item = item_for((struct span){key_copy, key.size});
    pc_write write = {sizeof write, change.flags, change.condition, change.expected, 0};
    struct outcome outcome = {PC_OK};
    item.value = value;
    item.value_size = (uint32_t)change.value.size;
    item.header = change.header;
    if (change.verb == STORE && change.allocate && trial->subject->functions->allocate)
        outcome.status = move_to_allocated(trial, &item);
    if (outcome.status == PC_OK) {
        trace_write(trial, key, &change);
        outcome.status = dispatch(trial->subject, &change, &item, &write, &outcome.count);
        trace_end(trial, " = %s", status_name(outcome.status));
    }
    if (outcome.status == PC_OK && change.verb != REMOVE && change.verb != FLUSH)
        trace_end(trial, ", revision %" PRIu64, item.header.revision);
    note_ticket(trial, write.ticket);
    outcome.header = item.header;
    outcome.value_size = item.value_size;
    release_handle(trial, item.handle);
    spoil(key_copy, key.size);
    spoil(value, change.value.size);
    return outcome;
}

static void check_room(struct trial *trial, const struct lookup *lookup, const pc_read *read) {
    char guard[GUARD_SIZE];
    uintptr_t start = (uintptr_t)lookup->room;
    size_t used = lookup->room_size - read->room_size;
    pattern(guard, GUARD_SIZE, GUARD_STAMP);
    EXPECT(trial, !memcmp(lookup->room + lookup->room_size, guard, GUARD_SIZE),
           "get to write no further than room_size");
    EXPECT(trial,
           used <= lookup->room_size && (!lookup->room_size || read->room == lookup->room + used),
           "get to move room forward by as much as it takes from room_size");
    for (const pc_item *item = lookup->items; item < lookup->items + lookup->count; item++)
        if (item->status == PC_OK && !item->handle && item->value_size > 0 &&
            !(lookup->flags & PC_NO_VALUE))
            EXPECT(trial,
                   (uintptr_t)item->value >= start &&
                       (uintptr_t)item->value + item->value_size <= start + used,
                   "a value without a handle to lie in the room that get took");
}

pc_status call_get(struct trial *trial, struct lookup *lookup) {
    pc_item *items[BATCH_MAX];
    char *keys[BATCH_MAX];
    size_t count = lookup->count;
    lookup->room = trial_allocate(trial, lookup->room_size + GUARD_SIZE);
    pattern(lookup->room + lookup->room_size, GUARD_SIZE, GUARD_STAMP);
    pc_read read = {sizeof read, lookup->flags, lookup->room_size ? lookup->room : NULL,
                    .room_size = lookup->room_size};
    for (size_t i = 0; i < count; i++) {
        keys[i] = trial_copy(trial, lookup->keys[i]);
        lookup->items[i] = item_for((struct span){keys[i], lookup->keys[i].size});
        items[i] = &lookup->items[i];
    }
    trace_begin(trial, "get(%s%s, room %zu, flags %#x)", show(lookup->keys[0], SHOWN).text,
                count > 1 ? " and more" : "", lookup->room_size, lookup->flags);
    pc_status status = trial->subject->functions->get(trial->subject->engine, items, count, &read);
    trace_end(trial, " = %s", status_name(status == PC_OK ? lookup->items[0].status : status));
    for (size_t i = 0; i < count; i++)
        spoil(keys[i], lookup->keys[i].size);
    if (status == PC_OK)
        check_room(trial, lookup, &read);
    return status;
}

void release_handle(struct trial *trial, void *handle) {
    if (!handle)
        return;
    EXPECT(trial, trial->subject->functions->release,
           "an engine that sets handles to have release");
    trace_begin(trial, "release()");
    trial->subject->functions->release(trial->subject->engine,
                                       &(pc_item){sizeof(pc_item), .handle = handle});
    trace_end(trial, " returned");
}

void call_release(struct trial *trial, struct lookup *lookup) {
    for (size_t i = 0; i < lookup->count; i++)
        release_handle(trial, lookup->items[i].handle);
    free(lookup->room);
}

bool call_size_ok(struct trial *trial, size_t key_size, size_t value_size) {
    const struct subject *subject = trial->subject;
    if (!subject->functions->size_ok)
        return true;
    trace_begin(trial, "size_ok(%zu, %zu)", key_size, value_size);
    bool fits =
        subject->functions->size_ok(subject->engine, (uint32_t)key_size, (uint32_t)value_size);
    trace_end(trial, " = %s", fits ? "true" : "false");
    return fits;
}

struct search {
    struct trial *trial;
    const char *name;
    struct statistic result;
};

static void note_statistic(void *context, const char *name, const char *text, uint64_t number) {
    struct search *search = context;
    EXPECT(search->trial, *name && !strpbrk(name, " \r\n"), "a name without spaces, got %s",
           show(span_of(name), SHOWN).text);
    search->result.emitted++;
    if (strcmp(name, search->name) == 0) {
        search->result.number = number;
        search->result.found = !text || parse_digits(span_of(text), 10, &search->result.number);
    }
}

struct statistic call_stats(struct trial *trial, const char *group, const char *name) {
    struct subject *subject = trial->subject;
    struct search search = {trial, name, {.status = PC_UNSUPPORTED}};
    if (!subject->functions->stats)
        return search.result;
    trace_begin(trial, "stats(\"%s\")", group);
    pc_status status = subject->functions->stats(subject->engine, group, note_statistic, &search);
    trace_end(trial, " = %s", status_name(status));
    EXPECT(trial, status == PC_OK || status == PC_UNSUPPORTED, "PC_OK or PC_UNSUPPORTED");
    search.result.status = status;
    return search.result;
}

pc_status call_step(struct trial *trial, uint64_t *cursor, pc_visit *visit, void *context) {
    const pc_list_functions *list = need_extension(trial, "list");
    trace_begin(trial, "list step(cursor %" PRIu64 ")", *cursor);
    pc_status status = list->step(trial->subject->engine, cursor, visit, context);
    trace_end(trial, " = %s", status_name(status));
    return status;
}

/* Keys that are named to the engine as advice. */
struct advice {
    size_t count;
    pc_item *items, **pointers;
    char *before; /* a copy of the items */
};

static struct advice prepare_advice(struct trial *trial, const struct span keys[], size_t count) {
    struct advice advice = {count, trial_allocate(trial, count * sizeof(pc_item)),
                            trial_allocate(trial, count * sizeof(pc_item *)), NULL};
    for (size_t i = 0; i < count; i++) {
        advice.items[i] = item_for((struct span){trial_copy(trial, keys[i]), keys[i].size});
        advice.pointers[i] = &advice.items[i];
    }
    advice.before =
        trial_copy(trial, (struct span){(const char *)advice.items, count * sizeof(pc_item)});
    return advice;
}

static void finish_advice(struct trial *trial, struct advice advice, const char *function) {
    EXPECT(trial,
           memcmp((const char *)advice.items, advice.before, advice.count * sizeof(pc_item)) == 0,
           "%s to leave each pc_item as it was", function);
    for (size_t i = 0; i < advice.count; i++)
        spoil((char *)advice.items[i].key, advice.items[i].key_size);
    free(advice.before);
    free(advice.pointers);
    free(advice.items);
}

void call_announce(struct trial *trial, const struct span keys[], size_t count) {
    const pc_prefetch_functions *prefetch = need_extension(trial, "prefetch");
    struct advice advice = prepare_advice(trial, keys, count);
    trace_begin(trial, "prefetch announce(%zu keys)", count);
    prefetch->announce(trial->subject->engine, advice.pointers, count);
    trace_end(trial, " returned");
    finish_advice(trial, advice, "announce");
}

bool call_read_ahead(struct trial *trial, const struct span keys[], size_t count, uint32_t flags,
                     pc_ready *ready, void *context) {
    const pc_read_ahead_functions *read_ahead = need_extension(trial, "read_ahead");
    struct advice advice = prepare_advice(trial, keys, count);
    trace_begin(trial, "read_ahead start(%zu keys, flags %#x)", count, flags);
    bool has_started =
        read_ahead->start(trial->subject->engine, advice.pointers, count, flags, ready, context);
    trace_end(trial, " = %s", has_started ? "true" : "false");
    finish_advice(trial, advice, "start");
    return has_started;
}

void call_end_turn(struct trial *trial) {
    const pc_turn_functions *turn = need_extension(trial, "turn");
    trace_begin(trial, "turn end()");
    turn->end(trial->subject->engine);
    trace_end(trial, " returned");
}

struct span pattern(char *to, size_t size, uint64_t stamp) {
    for (size_t at = 0; at < size; at += sizeof stamp) {
        uint64_t word = next_random(&stamp);
        memcpy(to + at, &word, size - at < sizeof word ? size - at : sizeof word);
    }
    return (struct span){to, size};
}
