/* Stores, and the wait for their values. */
#include "upload.h"

#include "cache/queues.h"
#include "cache/store.h"
#include "protocol/format.h"

#include <stdlib.h>

enum { DIRECT_FROM = 8192 }; /* bytes still to come; fewer are not worth a read of their own */

void upload_drop(struct upload *upload, struct service *service) {
    struct direct_value *direct = upload->direct;
    if (direct) {
        budget_give_back(&service->preallocated, direct->item.value_size);
        cache_release(service->cache, &direct->item);
        free(direct);
    }
    *upload = (struct upload){0};
}

void upload_spill(struct upload *upload, struct input *input, struct service *service) {
    const struct direct_value *direct = upload->direct;
    if (direct && input_insert(input, service, direct->position,
                               (struct span){direct->item.value, direct->filled})) {
        upload_drop(upload, service);
        upload->has_stalled = true;
    }
}

/* One value may pass the budget, once its sender has shown that it is really sending; but it must
 * leave the engine room for any other. */
static bool take_budget(struct service *service, uint32_t size, size_t arrived) {
    return budget_take(&service->preallocated, size) ||
           (arrived >= size / 8 &&
            size + service->settings->item_max <= service->cache->memory_limit / 4 * 3 &&
            budget_take_alone(&service->preallocated, size));
}

static void start_direct(struct upload *upload, struct turn *turn, const struct request *request,
                         struct span arrived) {
    enum store_mode mode = request->op.mode;
    if (upload->has_stalled || request->value_size < arrived.size + DIRECT_FROM ||
        mode == STORE_APPEND || mode == STORE_PREPEND || request->op.options & OP_QUEUE ||
        !take_budget(turn->service, request->value_size, arrived.size))
        return;
    struct direct_value *direct = malloc(sizeof *direct);
    if (direct) {
        *direct = (struct direct_value){item_for(request->op.key), (uint32_t)arrived.size,
                                        (uint32_t)request->size};
        direct->item.value_size = request->value_size;
    }
    if (!direct || !cache_allocate(turn->caller, &direct->item)) {
        budget_give_back(&turn->service->preallocated, request->value_size);
        free(direct);
        return;
    }
    memcpy(direct->item.value, arrived.bytes, arrived.size);
    input_truncate(turn->input, request->size);
    upload->direct = direct;
}

void upload_refuse(struct upload *upload, struct turn *turn, const struct request *request,
                   enum outcome outcome) {
    struct request rest = *request;
    rest.body_size -= upload->direct ? upload->direct->filled : 0;
    format_error(turn->reply, request, outcome);
    input_skip_request(turn->input, &rest);
    upload_drop(upload, turn->service);
}

/* With `direct`, the body is only the line end. */
static void store(struct turn *turn, const struct request *request, const char *body,
                  const struct direct_value *direct) {
    const char *line_end = direct ? body : body + request->value_size;
    struct result result = {0};
    item_init(&result.item, request->op.key);
    result.item.value = direct ? direct->item.value : (char *)body;
    result.item.value_size = request->value_size;
    result.item.handle = direct ? direct->item.handle : NULL;
    if (request->protocol != PROTOCOL_BINARY && memcmp(line_end, "\r\n", 2) != 0) {
        count_in_group(turn->caller->counters, COUNT_CMD_SET, 0);
        result.outcome = OUTCOME_BAD_CHUNK;
    } else if (request->op.options & OP_QUEUE) {
        queues_append(turn->caller, &request->op, &result);
    } else {
        cache_store(turn->caller, &request->op, &result);
    }
    size_t start = turn->reply->bytes.size;
    format_result(turn->reply, request, &result, turn->service->cache);
    turn_defer_ack(turn, start, request);
}

bool upload_is_whole(const struct turn *turn, const struct request *request) {
    return turn->input->unread.size - request->size >= request->body_size &&
           cache_fits(turn->service->cache, &request->op, request->value_size);
}

void upload_store_whole(struct turn *turn, const struct request *request, const char *body) {
    store(turn, request, body, NULL);
}

void upload_run(struct upload *upload, struct turn *turn, const struct request *request) {
    const struct direct_value *direct = upload->direct;
    struct span body = span_after(turn->input->unread, request->size);
    size_t body_size = request->body_size - (direct ? request->value_size : 0);
    if (!direct && !cache_fits(turn->service->cache, &request->op, request->value_size)) {
        cache_refuse_store(turn->caller, &request->op, request->value_size, OUTCOME_TOO_LARGE);
        turn->caller->commit = (struct commit){0}; /* an error acknowledges nothing */
        upload_refuse(upload, turn, request, OUTCOME_TOO_LARGE);
    } else if (body.size < body_size || (direct && direct->filled < request->value_size)) {
        if (!direct)
            start_direct(upload, turn, request, body);
        input_expect_body(turn->input, request);
        turn_postpone(turn, SESSION_WANTS_INPUT);
        return;
    } else {
        store(turn, request, body.bytes, direct);
        input_consume(turn->input, request->size + body_size);
    }
    upload_drop(upload, turn->service);
}
