/* A group's records. Numbers are JSON's signed integers, with the same bits. */
#include "records.h"

#include <stdio.h>

enum { FORMAT = 1 };

#define NUMBER(number) ((json_int_t)(number))

_Static_assert(sizeof(json_int_t) == sizeof(uint64_t), "a number keeps all of its bits");

static json_t *encode_identity(const struct identity *identity) {
    return json_pack("{sssI}", "address", identity->address, "run", NUMBER(identity->run));
}

static json_t *encode_progress(struct progress progress) {
    return json_pack("{sIsI}", "epoch", NUMBER(progress.epoch), "position",
                     NUMBER(progress.position));
}

json_t *records_encode_state(const struct state *state) {
    json_t *voters = json_array();
    json_t *epochs = json_array();
    bool failed = false;
    for (size_t i = 0; i < state->voters.count; i++)
        failed |= json_array_append_new(voters, encode_identity(&state->voters.each[i])) != 0;
    for (size_t i = 0; i < state->epoch_count; i++)
        failed |= json_array_append_new(epochs, json_integer(NUMBER(state->epochs[i]))) != 0;
    return json_pack("{sisIsosIsosososIsb}", "format", FORMAT, "term", NUMBER(state->term),
                     "primary", failed ? NULL : encode_identity(&state->primary), "min_replicas",
                     NUMBER(state->min_replicas), "floor", encode_progress(state->floor), "voters",
                     voters, "epochs", epochs, "inherited", NUMBER(state->inherited), "has_begun",
                     state->has_begun);
}

json_t *records_encode_member(const struct member *member) {
    const struct report *report = &member->report;
    return json_pack("{sosssssIso}", "server", encode_identity(&member->identity), "role",
                     member->role, "link", member->link, "leads", NUMBER(member->leads), "report",
                     !report->is_given
                         ? json_null()
                         : json_pack("{sIsosbsb}", "term", NUMBER(report->term), "progress",
                                     encode_progress(report->progress), "was_replica",
                                     report->was_replica, "is_empty", report->is_empty));
}

json_t *records_encode_switchover(const struct switchover *switchover) {
    return json_pack("{sssbss}", "to", switchover->to, "is_forced", switchover->is_forced,
                     "refusal", switchover->refusal);
}

static bool take_number(const json_t *object, const char *name, uint64_t *number) {
    const json_t *value = json_object_get(object, name);
    *number = (uint64_t)json_integer_value(value);
    return json_is_integer(value);
}

/* It will be shown on terminals, and sent to servers in a line. */
static bool take_text(const json_t *object, const char *name, char *to, size_t size) {
    const char *text = json_string_value(json_object_get(object, name));
    for (const char *each = text; each && *each; each++)
        if (*each < ' ' || *each > '~')
            return false;
    return text && (size_t)snprintf(to, size, "%s", text) < size;
}

bool records_take_address(const char *address) {
    for (const char *each = address; *each; each++)
        if (*each <= ' ' || *each > '~')
            return false;
    return *address && strlen(address) <= MEMBER_ADDRESS_MAX;
}

static bool decode_identity(const json_t *value, struct identity *identity) {
    return take_text(value, "address", identity->address, sizeof identity->address) &&
           records_take_address(identity->address) && take_number(value, "run", &identity->run);
}

static bool decode_progress(const json_t *value, struct progress *progress) {
    return take_number(value, "epoch", &progress->epoch) &&
           take_number(value, "position", &progress->position);
}

bool records_decode_state(json_t *value, struct state *state) {
    const json_t *voters = json_object_get(value, "voters");
    const json_t *epochs = json_object_get(value, "epochs");
    uint64_t format;
    *state = (struct state){.voters.count = json_array_size(voters),
                            .epoch_count = json_array_size(epochs),
                            .has_begun = !json_is_false(json_object_get(value, "has_begun"))};
    take_number(value, "inherited", &state->inherited);
    bool is_sound = take_number(value, "format", &format) && format == FORMAT &&
                    take_number(value, "term", &state->term) && state->term != 0 &&
                    decode_identity(json_object_get(value, "primary"), &state->primary) &&
                    take_number(value, "min_replicas", &state->min_replicas) &&
                    decode_progress(json_object_get(value, "floor"), &state->floor) &&
                    json_is_array(voters) && state->voters.count <= MEMBERS_MAX &&
                    state->epoch_count <= EPOCHS_MAX;
    for (size_t i = 0; is_sound && i < state->voters.count; i++)
        is_sound = decode_identity(json_array_get(voters, i), &state->voters.each[i]);
    for (size_t i = 0; is_sound && i < state->epoch_count; i++)
        state->epochs[i] = (uint64_t)json_integer_value(json_array_get(epochs, i));
    state->epoch = state->epochs[0];
    return is_sound && state->epoch != 0;
}

bool records_decode_member(json_t *value, struct member *member) {
    const json_t *given = json_object_get(value, "report");
    struct report *report = &member->report;
    *member = (struct member){
        .report = {.is_given = json_is_object(given),
                   .was_replica = json_is_true(json_object_get(given, "was_replica")),
                   .is_empty = json_is_true(json_object_get(given, "is_empty"))}};
    return decode_identity(json_object_get(value, "server"), &member->identity) &&
           take_text(value, "role", member->role, sizeof member->role) &&
           take_text(value, "link", member->link, sizeof member->link) &&
           take_number(value, "leads", &member->leads) &&
           (!report->is_given ||
            (take_number(given, "term", &report->term) &&
             decode_progress(json_object_get(given, "progress"), &report->progress)));
}

bool records_decode_switchover(json_t *value, struct switchover *switchover) {
    *switchover =
        (struct switchover){.is_forced = json_is_true(json_object_get(value, "is_forced"))};
    return take_text(value, "to", switchover->to, sizeof switchover->to) &&
           take_text(value, "refusal", switchover->refusal, sizeof switchover->refusal);
}
