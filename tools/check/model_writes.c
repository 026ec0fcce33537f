/* What each write must return, and what it does to the model. */
#include "model_writes.h"

#include "base/number.h"

#include <inttypes.h>
#include <stdlib.h>

static bool read_counter(struct span value, uint64_t *count) {
    while (value.size > 0 && value.bytes[value.size - 1] == ' ')
        value.size--;
    return parse_digits(value, 10, count);
}

static pc_status predict(struct trial *trial, const struct known *key,
                         const struct change *change) {
    static const uint32_t known_flags[] = {
        [TOUCH] = PC_SET_EXPIRY | PC_SET_MARKS | PC_PEEK, [ARITHMETIC] = PC_DECREMENT};
    bool present = !why_absent(trial, key);
    pc_write write = {.condition = change->condition, .expected = change->expected};
    bool may_defer = change->verb <= REMOVE && offers(trial, "turn");
    if (change->flags & ~(known_flags[change->verb] | (may_defer ? PC_DEFER : 0)))
        return PC_UNSUPPORTED;
    if (change->verb == STORE && !call_size_ok(trial, key->key.size, change->value.size))
        return PC_TOO_LARGE;
    if (change->verb != STORE && !present)
        return PC_NOT_FOUND;
    pc_status status = pc_check_condition(&write, present ? &key->header : NULL);
    if (status == PC_OK && change->verb == ARITHMETIC && !read_counter(key->value, &(uint64_t){0}))
        return PC_NOT_NUMBER;
    return status;
}

static void set_value(struct trial *trial, struct known *key, struct span value) {
    char *copy = trial_copy(trial, value);
    free((char *)key->value.bytes);
    key->value = (struct span){copy, value.size};
}

static void take_revision(struct trial *trial, struct known *key, uint64_t revision) {
    EXPECT(trial, revision > key->header.revision,
           "a revision greater than %" PRIu64 ", the key's last; got %" PRIu64,
           key->header.revision, revision);
    key->header.revision = revision;
}

static void stored(struct trial *trial, struct known *key, const struct change *change,
                   const struct outcome *outcome) {
    take_revision(trial, key, outcome->header.revision);
    key->header = change->header;
    key->header.revision = outcome->header.revision;
    key->header.cas = change->header.cas ? change->header.cas : key->header.revision;
    key->header.last_use = time_now(trial);
    key->absence = NULL;
    key->flushes = trial->subject->flushes;
    set_value(trial, key, change->value);
}

/* A touch may give a new revision, as the server's own does. */
static void touched(struct trial *trial, struct known *key, const struct change *change,
                    const struct outcome *outcome) {
    if (outcome->header.revision != key->header.revision)
        take_revision(trial, key, outcome->header.revision);
    if (change->flags & PC_SET_EXPIRY)
        key->header.expiry = change->header.expiry;
    if (change->flags & PC_SET_MARKS)
        key->header.marks = change->header.marks;
    if (!(change->flags & PC_PEEK))
        key->header.last_use = time_now(trial);
}

static void counted(struct trial *trial, struct known *key, const struct change *change,
                    const struct outcome *outcome) {
    uint64_t count = 0;
    read_counter(key->value, &count);
    count = !(change->flags & PC_DECREMENT) ? count + change->delta
            : count > change->delta         ? count - change->delta
                                            : 0;
    EXPECT(trial, outcome->count == count, "the count %" PRIu64 ", got %" PRIu64, count,
           outcome->count);
    size_t room = key->value.size + DECIMAL_MAX + 1;
    char *text = trial_allocate(trial, room);
    snprintf(text, room, "%-*" PRIu64, (int)key->value.size, count);
    set_value(trial, key, span_of(text));
    free(text);
    EXPECT(trial, outcome->value_size == key->value.size, "value_size %zu, got %u", key->value.size,
           outcome->value_size);
    take_revision(trial, key, outcome->header.revision);
    key->header.cas = key->header.revision;
    key->header.last_use = time_now(trial);
}

static bool may_decline(const struct trial *trial, enum verb verb, pc_status status) {
    return (status == PC_UNSUPPORTED && (verb == TOUCH || verb == ARITHMETIC)) ||
           (status == PC_NO_MEMORY && verb != REMOVE && trial->subject->may_refuse);
}

pc_status apply(struct trial *trial, struct known *key, struct change change) {
    pc_status wanted = predict(trial, key, &change);
    const char *absence = why_absent(trial, key);
    struct outcome outcome = call_write(trial, key->key, change);
    EXPECT(trial, outcome.status == wanted || may_decline(trial, change.verb, outcome.status),
           "%s, got %s; the key %s, and its last revision is %" PRIu64, status_name(wanted),
           status_name(outcome.status), absence ? absence : "is present", key->header.revision);
    if (outcome.status != PC_OK)
        return outcome.status;
    if (change.verb == REMOVE) {
        EXPECT(trial, outcome.header.group == key->header.group, "remove to give group %d, got %d",
               key->header.group, outcome.header.group);
        key->absence = "was removed";
        return PC_OK;
    }
    (change.verb == STORE   ? stored
     : change.verb == TOUCH ? touched
                            : counted)(trial, key, &change, &outcome);
    key->header.group = outcome.header.group;
    compare_header(trial, key, &outcome.header, "the write");
    return PC_OK;
}

pc_status put_with(struct trial *trial, struct known *key, size_t size, struct change change) {
    char *value = trial_allocate(trial, size);
    change.value = pattern(value, size, next_random(&trial->random));
    pc_status status = apply(trial, key, change);
    free(value);
    return status;
}

pc_status put(struct trial *trial, struct known *key, size_t size) {
    return put_with(trial, key, size, (struct change){.verb = STORE});
}
