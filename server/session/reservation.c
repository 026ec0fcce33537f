/* Reservations of memory from a shared limit. The queue is empty whenever the total is within the
 * limit, so a newcomer cannot overtake it. */
#include "reservation.h"

#include <stddef.h>

void reservation_pool_watch(struct reservation_pool *pool, void (*notify)(void *context),
                            void *context) {
    pthread_mutex_lock(&pool->lock);
    pool->notify = notify;
    pool->context = context;
    pthread_mutex_unlock(&pool->lock);
}

static void resize(struct reservation_pool *pool, struct reservation *reservation, uint64_t size) {
    if (pool->total <= pool->limit)
        pool->overdrawn = reservation;
    pool->total += size - reservation->size;
    reservation->size = size;
}

bool reservation_grow(struct reservation_pool *pool, struct reservation *reservation,
                      uint64_t size) {
    pthread_mutex_lock(&pool->lock);
    bool granted = pool->total <= pool->limit || pool->overdrawn == reservation;
    if (granted) {
        resize(pool, reservation, size);
    } else {
        reservation->wanted = size;
        reservation->next = NULL;
        if (pool->first_waiting)
            pool->last_waiting->next = reservation;
        else
            pool->first_waiting = reservation;
        pool->last_waiting = reservation;
    }
    pthread_mutex_unlock(&pool->lock);
    return granted;
}

bool reservation_try_grow(struct reservation_pool *pool, struct reservation *reservation,
                          uint64_t size) {
    pthread_mutex_lock(&pool->lock);
    bool granted = pool->total + size - reservation->size <= pool->limit;
    if (granted)
        resize(pool, reservation, size);
    pthread_mutex_unlock(&pool->lock);
    return granted;
}

/* Clearing `wanted` hands the reservation back to its holder's thread, so that comes last. */
static void leave_queue(struct reservation_pool *pool, struct reservation *reservation) {
    struct reservation *before = NULL;
    for (struct reservation *each = pool->first_waiting; each != reservation; each = each->next)
        before = each;
    if (before)
        before->next = reservation->next;
    else
        pool->first_waiting = reservation->next;
    if (pool->last_waiting == reservation)
        pool->last_waiting = before;
    reservation->wanted = 0;
}

static void grant_waiting(struct reservation_pool *pool) {
    bool granted = false;
    for (struct reservation *first; pool->total <= pool->limit && (first = pool->first_waiting);) {
        resize(pool, first, first->wanted);
        leave_queue(pool, first);
        granted = true;
    }
    if (granted && pool->notify)
        pool->notify(pool->context);
}

void reservation_shrink(struct reservation_pool *pool, struct reservation *reservation,
                        uint64_t size) {
    if (!reservation_is_waiting(reservation) && reservation->size <= size)
        return;
    pthread_mutex_lock(&pool->lock);
    if (reservation_is_waiting(reservation))
        leave_queue(pool, reservation);
    if (reservation->size > size)
        resize(pool, reservation, size);
    grant_waiting(pool);
    pthread_mutex_unlock(&pool->lock);
}
