/* Stores, and the wait for their values.
 *
 * A client may announce a value and never send it. A large one is read straight into the engine's
 * memory if the budget for that allows, and if it then stalls the memory is given back. Any other
 * value waits in the input. */
#ifndef SESSION_UPLOAD_H
#define SESSION_UPLOAD_H

#include "turn.h"

/* A value that is being read into the engine's memory. Its request stays in the input, and is
 * parsed again when the value is whole. */
struct direct_value {
    pc_item item;
    uint32_t filled;
    uint32_t position; /* where the value belongs in the input */
};

/* Zeroed, it is idle. Only the functions of this header change it. */
struct upload {
    struct direct_value *direct;
    bool has_stalled;
};

static inline bool upload_is_idle(const struct upload *upload) {
    return !upload->direct && !upload->has_stalled;
}

/* Runs a store that is at the start of the input, or ends the turn to wait for its value. */
void upload_run(struct upload *upload, struct turn *turn, const struct request *request);

/* For a batch. The second runs a store that fits, and has all of its value in the input. */
bool upload_is_whole(const struct turn *turn, const struct request *request);
void upload_store_whole(struct turn *turn, const struct request *request, const char *body);

/* Where the client's next bytes belong, if that is not the input. */
static inline struct iovec upload_window(const struct upload *upload) {
    const struct direct_value *direct = upload->direct;
    if (!direct)
        return (struct iovec){0};
    return (struct iovec){direct->item.value + direct->filled,
                          direct->item.value_size - direct->filled};
}

static inline void upload_note_received(struct upload *upload, size_t size) {
    upload->direct->filled += (uint32_t)size;
}

/* Between turns: moves a value from the engine's memory to the input, if that has room to spare. */
void upload_spill(struct upload *upload, struct input *input, struct service *service);
/* Answers any request with an error, and drops its value, whatever part of it has arrived. */
void upload_refuse(struct upload *upload, struct turn *turn, const struct request *request,
                   enum outcome outcome);

void upload_drop(struct upload *upload, struct service *service);

#endif
