/* A readers-writer lock that lets a waiting writer in before new readers. With the system's own, a
 * steady stream of readers may keep the writer out for ever. */
#ifndef KIT_RWLOCK_H
#define KIT_RWLOCK_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct rwlock {
    pthread_rwlock_t lock;
    pthread_mutex_t turnstile; /* held by a writer while it waits */
    _Atomic bool writer_waits;
};
#define RWLOCK_INITIALIZER \
    { .lock = PTHREAD_RWLOCK_INITIALIZER, .turnstile = PTHREAD_MUTEX_INITIALIZER }

static inline void rwlock_read(struct rwlock *lock) {
    if (atomic_load_explicit(&lock->writer_waits, memory_order_relaxed)) {
        pthread_mutex_lock(&lock->turnstile);
        pthread_mutex_unlock(&lock->turnstile);
    }
    pthread_rwlock_rdlock(&lock->lock);
}

static inline void rwlock_write(struct rwlock *lock) {
    pthread_mutex_lock(&lock->turnstile);
    lock->writer_waits = true;
    pthread_rwlock_wrlock(&lock->lock);
    lock->writer_waits = false;
    pthread_mutex_unlock(&lock->turnstile);
}

static inline void rwlock_release(struct rwlock *lock) {
    pthread_rwlock_unlock(&lock->lock);
}

#endif
