/* A connection's input: the bytes that were read and are not yet served, how far they have been
 * parsed, and the right to keep them.
 *
 * A connection may hold INPUT_UNRESERVED bytes without asking. For a longer request it needs a
 * reservation, which it asks for only when it has that many and more have arrived. So a small
 * request never waits, and a client that only announces a large one costs the others nothing. */
#ifndef SESSION_INPUT_H
#define SESSION_INPUT_H

#include "protocol/request.h"
#include "service.h"

enum { INPUT_UNRESERVED = 64 << 10 };

/* A zeroed input is empty. Only the functions of this header change it. */
struct input {
    struct span unread; /* between input_begin and input_end */
    struct buffer buffer;
    size_t start;    /* the bytes before this are served */
    size_t searched; /* bytes at the start of `unread` that have no line end */
    size_t expected; /* the size of an unfinished request with its value, or 0 if it is not known */
    uint64_t unwanted; /* bytes of a refused value that are still to come */
    uint64_t counted;  /* in the service's input */
    struct reservation reservation;
};

/* ---- During a turn ---- */

/* Makes `unread` what was kept, and then `fresh`, which must last until input_end. False if memory
 * ran out; there is then no turn. */
bool input_begin(struct input *input, struct span fresh);
/* Keeps what is still unread. */
void input_end(struct input *input, struct service *service);

static inline void input_consume(struct input *input, size_t size) {
    input->unread = span_after(input->unread, size);
}

/* Consumes a request, and drops its body as that arrives. */
static inline void input_skip_request(struct input *input, const struct request *request) {
    input_consume(input, request->size);
    input->unwanted = request->body_size;
}

/* Returns whether the last of the unwanted bytes is gone. */
bool input_drop_unwanted(struct input *input);

/* Goes back to a position that `unread` has had in this turn. */
static inline void input_rewind(struct input *input, const char *position) {
    input->unread = span_between(position, span_end(input->unread));
    input->searched = 0;
}

/* Drops all that follows the first `size` bytes, which the caller has copied elsewhere. */
static inline void input_truncate(struct input *input, size_t size) {
    input->unread.size = size;
}

/* The first request lacks some of its body. */
static inline void input_expect_body(struct input *input, const struct request *request) {
    input->expected = request->size + request->body_size;
}

/* After a search for the end of the first line, so that the next need not repeat it. */
static inline void input_note_search(struct input *input, bool found) {
    input->searched = found ? 0 : input->unread.size;
}

/* ---- Between turns ---- */

/* Returns how many more bytes may be read, or 0 if the input must wait for a reservation. */
size_t input_make_room(struct input *input, struct service *service);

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
