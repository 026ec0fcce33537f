/* Reservations of memory from a shared limit, granted first come, first served.
 *
 * A request is granted whenever the total is within the limit, even if it takes the total past it.
 * The holder that did so has the overdraft: it may go on growing, while all others wait. So holders
 * that need more cannot wait for each other for ever, and the total never exceeds the limit by more
 * than one reservation. */
#ifndef SESSION_RESERVATION_H
#define SESSION_RESERVATION_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* A zeroed reservation is empty. Its holder may read `size` except while it waits. */
struct reservation {
    uint64_t size;
    _Atomic uint64_t wanted; /* not 0 while it waits */
    struct reservation *next;
};

struct reservation_pool {
    uint64_t limit;
    pthread_mutex_t lock;
    uint64_t total;
    const struct reservation *overdrawn; /* meaningful while the total is past the limit */
    struct reservation *_Atomic first_waiting;
    struct reservation *last_waiting;
    void (*notify)(void *context);
    void *context;
};
#define RESERVATION_POOL_INITIALIZER(bytes) \
    { .limit = (bytes), .lock = PTHREAD_MUTEX_INITIALIZER }

/* From now on `notify` is called, on any thread, when a wait has ended. NULL ends that. */
void reservation_pool_watch(struct reservation_pool *pool, void (*notify)(void *context),
                            void *context);

/* Grows a reservation to `size`. If this returns false it is queued, and grows in its turn. */
bool reservation_grow(struct reservation_pool *pool, struct reservation *reservation,
                      uint64_t size);
/* Grows it only if that stays within the limit, and never queues it. */
bool reservation_try_grow(struct reservation_pool *pool, struct reservation *reservation,
                          uint64_t size);
/* Gives back all but `size` bytes, and takes it out of the queue. */
void reservation_shrink(struct reservation_pool *pool, struct reservation *reservation,
                        uint64_t size);

static inline bool reservation_is_waiting(const struct reservation *reservation) {
    return reservation->wanted != 0;
}

static inline bool reservation_pool_has_waiters(const struct reservation_pool *pool) {
    return pool->first_waiting != NULL;
}

#endif
