/* A connection's input: the bytes that were read and are not yet served, and the right to hold
 * them.
 *
 * A connection may hold INPUT_UNRESERVED bytes without asking. For a longer request it needs a
 * reservation, which it asks for only when it has that many and more have arrived. So a small
 * request never waits, and a client that only announces a large one costs the others nothing. */
#ifndef NET_INPUT_H
#define NET_INPUT_H

#include "protocol/service.h"

enum { INPUT_UNRESERVED = 64 << 10 };

/* A zeroed input is empty. Only input.c changes it. */
struct input {
    struct buffer buffer;
    size_t start;     /* the bytes before this are served */
    uint64_t counted; /* in the service's input */
    struct reservation reservation;
};

/* Returns how many more bytes may be read, or 0 if the input must wait for a reservation.
 * `request_size` is that of the unfinished request, or 0 if that is not known yet. */
size_t input_make_room(struct input *input, struct service *service, size_t request_size);

/* Returns all that is to be served: what was kept, and then `fresh`. */
struct span input_join(struct input *input, struct span fresh);
/* Keeps `rest`, which is part of what input_join returned, and drops all else. */
void input_keep(struct input *input, struct service *service, struct span rest);
/* Puts `bytes` after the first `position` that are kept. False if there is no room to spare. */
bool input_insert(struct input *input, struct service *service, size_t position, struct span bytes);

/* Gives back the part of the reservation that has not been filled. */
void input_trim(struct input *input, struct service *service);
void input_free(struct input *input, struct service *service);

/* Whether memory ran out, so that bytes are missing. */
static inline bool input_failed(const struct input *input) {
    return input->buffer.failed;
}

static inline bool input_is_empty(const struct input *input) {
    return input->buffer.size == 0;
}

static inline bool input_is_waiting(const struct input *input) {
    return reservation_is_waiting(&input->reservation);
}

/* For an input that is not waiting. */
static inline bool input_has_reservation(const struct input *input) {
    return input->reservation.size > 0;
}

#endif
