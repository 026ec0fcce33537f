/* One client's conversation: bytes in, replies out. It knows nothing of sockets. */
#ifndef SESSION_SESSION_H
#define SESSION_SESSION_H

#include "consumer.h"
#include "suspension.h"
#include "upload.h"
#include "workspace.h"

struct session {
    enum binding binding;
    enum rights rights; /* RIGHTS_NONE before a login that is needed */
    bool is_datagram;
    bool has_fed_replica;
    int id; /* in the log */
    struct batch_progress progress;
    struct input input;
    struct upload upload;
    struct dump *dump;
    struct suspension *suspension; /* of the first request in the input, or NULL */
    struct partial_work work;
    struct consumer *consumer;
    struct watcher *watcher;
};

void session_init(struct session *session, const struct service *service, int id);
void session_destroy(struct session *session, struct service *service);

/* One turn: serves what the input has kept, and then the `fresh` bytes, and keeps what is left. If
 * memory ran out for that, input_failed says so afterwards. */
enum session_state session_run(struct session *session, struct workspace *workspace,
                               struct span fresh, struct reply *reply);

/* Some of its replies were replaced by errors, so its client may not have seen what it has open. */
void session_note_failure(struct session *session, const struct service *service);

/* The first key that `fresh` bytes seem to name, or an empty one. Good only for prefetching. */
struct span session_guess_key(const struct session *session, const struct workspace *workspace,
                              struct span fresh);

#endif
