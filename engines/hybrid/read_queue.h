/* Reads that wait to be started, and the count of those that are not finished. */
#ifndef HYBRID_READ_QUEUE_H
#define HYBRID_READ_QUEUE_H

#include "kit/tally.h"

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

struct disk_read {
    struct disk_read *next;
    int fd;
    uint32_t size;
    uint64_t offset;
    char *to;
    void (*done)(struct disk_read *read, bool has_worked); /* may free it */
};

struct read_queue {
    pthread_mutex_t lock;
    struct disk_read *first, *last;
    bool is_stopping;
    tally unfinished;
};

/* These two need the lock. */
static inline void read_queue_put(struct read_queue *queue, struct disk_read *read) {
    read->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = read;
    queue->last = read;
    tally_add(&queue->unfinished, 1);
}

static inline struct disk_read *read_queue_take(struct read_queue *queue) {
    struct disk_read *read = queue->first;
    if (read)
        queue->first = read->next;
    return read;
}

static inline void read_queue_finish(struct read_queue *queue, struct disk_read *read,
                                     bool has_worked) {
    tally_subtract(&queue->unfinished, 1);
    read->done(read, has_worked);
}

#endif
