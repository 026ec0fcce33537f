/* A connection's input. */
#include "input.h"

static size_t kept_size(const struct input *input) {
    return input->buffer.size - input->start;
}

static size_t allowed_size(const struct input *input) {
    return INPUT_UNRESERVED + input->reservation.size;
}

static void recount(struct input *input, struct service *service) {
    budget_set_share(&service->input, &input->counted, input->buffer.capacity);
}

static void drop_served(struct input *input) {
    buffer_drop_front(&input->buffer, input->start);
    input->start = 0;
}

static void fit_buffer(struct input *input) {
    drop_served(input);
    buffer_set_capacity(&input->buffer, input->buffer.size);
}

size_t input_make_room(struct input *input, struct service *service) {
    size_t kept = kept_size(input);
    if (kept >= allowed_size(input) &&
        !reservation_grow(&service->reservations, &input->reservation,
                          input->expected > kept ? input->expected : kept + kept / 2))
        return 0;
    return allowed_size(input) - kept;
}

static struct span join(struct input *input, struct span fresh) {
    struct buffer *buffer = &input->buffer;
    if (input_is_empty(input))
        return fresh;
    if (fresh.size > 0) {
        drop_served(input);
        if (input_has_reservation(input) && buffer->capacity <= allowed_size(input))
            buffer_set_capacity(buffer, allowed_size(input));
        buffer_append_span(buffer, fresh);
    }
    return span_after(buffer_span(buffer), input->start);
}

bool input_begin(struct input *input, struct span fresh) {
    input->unread = join(input, fresh);
    input->expected = 0;
    return !input_failed(input);
}

bool input_drop_unwanted(struct input *input) {
    size_t size = input->unwanted < input->unread.size ? input->unwanted : input->unread.size;
    input_consume(input, size);
    input->unwanted -= size;
    return input->unwanted == 0;
}

void input_end(struct input *input, struct service *service) {
    struct buffer *buffer = &input->buffer;
    struct span rest = input->unread;
    if (rest.size == 0) {
        if (buffer->bytes)
            input_free(input, service);
        return;
    }
    if (input_is_empty(input)) {
        buffer_append_span(buffer, rest);
    } else {
        input->start = (size_t)(rest.bytes - buffer->bytes);
        buffer_commit(buffer, span_end(rest));
    }
    /* One read is no longer than this, so the end of a long request always leads here. */
    if (rest.size < INPUT_UNRESERVED &&
        (input_has_reservation(input) || rest.size < buffer->capacity / 4)) {
        fit_buffer(input);
        reservation_shrink(&service->reservations, &input->reservation, 0);
    }
    recount(input, service);
}

bool input_insert(struct input *input, struct service *service, size_t position,
                  struct span bytes) {
    size_t size = kept_size(input) + bytes.size;
    if (size > allowed_size(input) &&
        !reservation_try_grow(&service->reservations, &input->reservation, size))
        return false;
    buffer_insert(&input->buffer, input->start + position, bytes);
    recount(input, service);
    return true;
}

void input_trim(struct input *input, struct service *service) {
    if (input->reservation.size <= kept_size(input))
        return;
    fit_buffer(input);
    reservation_shrink(&service->reservations, &input->reservation, kept_size(input));
    recount(input, service);
}

void input_free(struct input *input, struct service *service) {
    buffer_free(&input->buffer);
    input->start = 0;
    reservation_shrink(&service->reservations, &input->reservation, 0);
    recount(input, service);
}
