/* One thread that has a queue's reads at the device together, through io_uring. */
#ifndef HYBRID_URING_H
#define HYBRID_URING_H

#include "read_queue.h"

struct uring;

/* Returns NULL, with the cause in errno, if the kernel, a container or the build lacks it. */
struct uring *uring_start(struct read_queue *queue);
/* Call after each change to the queue, without its lock. */
void uring_wake(struct uring *uring);
/* Once the queue is stopping. */
void uring_stop(struct uring *uring);

#endif
