/* The version lock: a spin lock for writers that readers never write to.
 *
 * The version is odd while a writer holds the lock. A reader notes an even version, copies what it
 * wants, and trusts the copy only if the version is still the same. It may therefore read memory
 * that is being changed, and must bound every offset and size before it uses one. */
#ifndef DEFAULT_LOCKS_H
#define DEFAULT_LOCKS_H

#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef _Atomic uint32_t version_lock;

/* Reads between unlocked_begin and unlocked_end race on purpose, and are checked afterwards.
 * ThreadSanitizer is told so. It still checks every write, and every read under a lock. */
#ifdef __SANITIZE_THREAD__
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
#define unlocked_begin() AnnotateIgnoreReadsBegin(__FILE__, __LINE__)
#define unlocked_end() AnnotateIgnoreReadsEnd(__FILE__, __LINE__)
#define lock_fence(order) atomic_signal_fence(order)
#else
#define unlocked_begin() atomic_signal_fence(memory_order_seq_cst)
#define unlocked_end() atomic_signal_fence(memory_order_seq_cst)
#define lock_fence(order) atomic_thread_fence(order)
#endif

/* Waits until no writer holds the lock, and returns its version. */
static inline uint32_t lock_observe(const version_lock *lock) {
    enum { SPINS_BEFORE_YIELD = 200 }; /* by then the holder has probably lost its core */
    for (unsigned spins = 0;; spins++) {
        uint32_t version = atomic_load_explicit(lock, memory_order_acquire);
        if (__builtin_expect(version % 2 == 0, 1))
            return version;
        if (spins >= SPINS_BEFORE_YIELD)
            sched_yield();
#ifdef __x86_64__
        __builtin_ia32_pause();
#endif
    }
}

/* Whether everything read since lock_observe returned `version` was consistent. */
static inline bool lock_unchanged(const version_lock *lock, uint32_t version) {
    lock_fence(memory_order_acquire);
    return atomic_load_explicit(lock, memory_order_relaxed) == version;
}

/* Takes the lock only if nobody has since `version`. */
static inline bool lock_upgrade(version_lock *lock, uint32_t version) {
    if (!atomic_compare_exchange_strong_explicit(lock, &version, version + 1, memory_order_acquire,
                                                 memory_order_relaxed))
        return false;
    lock_fence(memory_order_release); /* a reader that sees our writes sees the odd version */
    return true;
}

static inline bool lock_try(version_lock *lock) {
    return lock_upgrade(lock, atomic_load_explicit(lock, memory_order_relaxed) & ~1U);
}

static inline void lock_acquire(version_lock *lock) {
    while (!lock_upgrade(lock, lock_observe(lock)))
        continue;
}

static inline void lock_release(version_lock *lock) {
    uint32_t version = atomic_load_explicit(lock, memory_order_relaxed);
    atomic_store_explicit(lock, version + 1, memory_order_release);
}

#endif
