/* One client's conversation: bytes in, replies out. It knows nothing of sockets. */
#ifndef PROTOCOL_SESSION_H
#define PROTOCOL_SESSION_H

#include "reply.h"
#include "service.h"

enum session_state {
    SESSION_WANTS_INPUT,
    SESSION_PAUSED,       /* it has more to do, once the reply is sent and others had a turn */
    SESSION_WANTS_ENGINE, /* the next request needs the engine, which this thread may not call */
    SESSION_HELD_BACK,    /* the next request is a write, and the engine would make it wait */
    SESSION_PENALISED,    /* a login failed: wait a while before sending the reply */
    SESSION_ENDED,        /* send the reply, then close */
};

/* The rest of a text get's line, which is served a batch of keys at a time. */
struct key_list {
    uint32_t left; /* bytes up to the end of the last key */
    uint32_t tail; /* and from there to the end of the line; 0 if there is no list */
    int32_t exptime;
    bool touches;
    bool with_cas;
    bool doomed; /* a key further on is too long, and only that error will be sent */
};

/* A value that is being read straight into the engine's room. Its request stays in the input,
 * and is parsed again when the value is whole. */
struct upload {
    pc_item item;
    uint32_t filled;
    uint32_t position; /* where the value belongs in the input */
};

struct session {
    enum binding binding;
    enum rights rights; /* RIGHTS_NONE before a login that is needed */
    int id;             /* in the log */
    bool upload_stalled;
    uint8_t batch_shrink;   /* halvings of the batch size, while values are large */
    uint32_t searched;      /* bytes at the start of the input that hold no line end */
    enum outcome get_error; /* what the current text get ends with, unless OUTCOME_DONE */
    size_t request_size;    /* of an unfinished request with its value, or 0 if that is not known */
    uint64_t discard;       /* bytes of a refused value that are still to come */
    struct key_list keys;
    struct upload *upload;
    struct dump *dump;
};

enum { BATCH_MAX = 64 };

/* A look-up or a store that waits in a batch. It notes how to start again from its key, for when
 * the reply fills before its turn comes. */
struct pending {
    pc_item item;
    const struct request *request; /* NULL for a key of a text get */
    const char *position;
    struct key_list keys;
    bool ends_line;
};

/* What one thread needs to run sessions, so that a session itself stays small. */
struct workspace {
    struct service *service;
    struct caller caller;
    struct parser parser;
    bool may_block; /* false keeps the thread out of the engine */
    uint64_t requests_served;
    size_t batch_size, batch_max;
    struct pending batch[BATCH_MAX];
    pc_item *batch_items[BATCH_MAX];
    struct request requests[BATCH_MAX];
};

struct workspace *workspace_create(struct service *service);
void workspace_destroy(struct workspace *workspace);

void session_init(struct session *session, const struct service *service, int id);
void session_destroy(struct session *session, struct service *service);

/* Serves the requests in *input, and takes them off it. The next call's input must start with
 * what is left. */
enum session_state session_run(struct session *session, struct workspace *workspace,
                               struct span *input, struct reply *reply);

/* The first key that `fresh` bytes seem to name, or an empty one. Good only for prefetching. */
struct span session_guess_key(const struct session *session, const struct workspace *workspace,
                              struct span fresh);

/* upload.c */

/* Where the next bytes from the client belong, if that is not the input. Add to `filled`. */
static inline struct iovec session_upload_window(const struct session *session) {
    const struct upload *upload = session->upload;
    if (!upload)
        return (struct iovec){0};
    return (struct iovec){upload->item.value + upload->filled,
                          upload->item.value_size - upload->filled};
}

/* Gives back the room of an upload that is not whole. The caller has put what has arrived into the
 * input, where the rest will follow it. */
void session_abandon_upload(struct session *session, struct service *service);

#endif
