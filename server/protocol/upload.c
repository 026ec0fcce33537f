/* Stores, and the wait for their values.
 *
 * An announced length is only a claim. A large value is read straight into the engine's room if
 * the budget for claims allows, and if it then stalls the room is given back. Any other value
 * waits in the input. */
#include "turn.h"

#include <stdlib.h>

enum { DIRECT_FROM = 8192 }; /* bytes still to come; fewer are not worth a read of their own */

void upload_drop(struct session *session, struct service *service) {
    struct upload *upload = session->upload;
    if (!upload)
        return;
    budget_give_back(&service->claims, upload->item.value_size);
    cache_release(service->cache, &upload->item);
    free(upload);
    session->upload = NULL;
}

void session_abandon_upload(struct session *session, struct service *service) {
    upload_drop(session, service);
    session->upload_stalled = true;
}

static void start_direct(struct turn *turn, const struct request *request, struct span arrived) {
    enum store_mode mode = request->order.mode;
    if (turn->session->upload_stalled || request->value_size < arrived.size + DIRECT_FROM ||
        mode == STORE_APPEND || mode == STORE_PREPEND ||
        !budget_take(&turn->service->claims, request->value_size))
        return;
    struct upload *upload = malloc(sizeof *upload);
    if (upload) {
        *upload = (struct upload){item_for(request->order.key), (uint32_t)arrived.size,
                                  (uint32_t)request->size};
        upload->item.value_size = request->value_size;
    }
    if (!upload || !cache_allocate(turn->caller, &upload->item)) {
        budget_give_back(&turn->service->claims, request->value_size);
        free(upload);
        return;
    }
    memcpy(upload->item.value, arrived.bytes, arrived.size);
    turn->input.size = request->size;
    turn->session->upload = upload;
}

static void refuse_too_large(struct turn *turn, const struct request *request) {
    cache_refuse_store(turn->caller, &request->order, request->value_size, OUTCOME_TOO_LARGE);
    format_error(turn->reply, request, OUTCOME_TOO_LARGE);
    turn->caller->ticket = 0; /* an error promises nothing */
    turn_consume(turn, request->size);
    turn->session->discard = request->body_size;
    turn->session->upload_stalled = false;
}

static void await_value(struct turn *turn, const struct request *request, struct span arrived) {
    if (!turn->session->upload)
        start_direct(turn, request, arrived);
    turn->session->request_size = request->size + request->body_size;
    turn->allowance++; /* it will be started again */
    turn_end(turn, SESSION_WANTS_INPUT);
}

void upload_store(struct turn *turn, const struct request *request, const char *body) {
    const struct upload *upload = turn->session->upload;
    const char *line_end = upload ? body : body + request->value_size;
    struct result result = {.item = item_for(request->order.key)};
    result.item.value = upload ? upload->item.value : (char *)body;
    result.item.value_size = request->value_size;
    result.item.handle = upload ? upload->item.handle : NULL;
    if (request->protocol == PROTOCOL_BINARY || memcmp(line_end, "\r\n", 2) == 0) {
        cache_store(turn->caller, &request->order, &result);
    } else {
        count_in_group(turn->caller->counters, COUNT_CMD_SET, 0);
        result.outcome = OUTCOME_BAD_CHUNK;
    }
    size_t start = turn->reply->bytes.size;
    format_result(turn->reply, request, &result, turn->service->cache);
    turn_promise(turn, start, request);
    upload_drop(turn->session, turn->service);
    turn->session->upload_stalled = false;
}

bool upload_is_ready(const struct turn *turn, const struct request *request) {
    return !turn->session->upload && turn->input.size - request->size >= request->body_size &&
           cache_fits(turn->service->cache, &request->order, request->value_size);
}

void upload_run_store(struct turn *turn, const struct request *request) {
    const struct upload *upload = turn->session->upload;
    struct span body = span_after(turn->input, request->size);
    size_t body_size = request->body_size - (upload ? request->value_size : 0);
    if (!upload && !cache_fits(turn->service->cache, &request->order, request->value_size)) {
        refuse_too_large(turn, request);
    } else if (body.size < body_size || (upload && upload->filled < request->value_size)) {
        await_value(turn, request, body);
    } else {
        upload_store(turn, request, body.bytes);
        turn_consume(turn, request->size + body_size);
    }
}
