/* How long a client has made no progress. */
#ifndef NET_STALL_H
#define NET_STALL_H

#include <stdint.h>

enum {
    PROGRESS_MIN = 16 << 10, /* bytes that end a stall, however long they took */
    SENDER_STALL_SECONDS = 5,
    READER_STALL_SECONDS = 10, /* longer, because TCP reports a reader's progress in large steps */
};

struct stall {
    uint64_t last_progress;
    uint8_t seconds;
};

/* Call once a second. `progress` counts the bytes that the client has sent or taken, from any
 * start.
 *
 * A socket may buffer megabytes, and takes more only when much of that has gone. So what could be
 * written says little: leave out what is still in the socket. */
static inline void stall_measure(struct stall *stall, uint64_t progress) {
    if ((int64_t)(progress - stall->last_progress) >= PROGRESS_MIN)
        *stall = (struct stall){.last_progress = progress};
    else if (stall->seconds < UINT8_MAX)
        stall->seconds++;
}

#endif
