/* Reading through io_uring. Only its own thread touches the ring, so the kernel interrupts no
 * worker to finish a read, and the reads of all clients share their system calls. */
#include "uring.h"

#include "kit/routine.h"

#include <errno.h>

#ifdef HAVE_LIBURING

#include <liburing.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum { DEPTH = 256 };

struct uring {
    _Atomic bool needs_wakeup; /* the thread may be asleep, and nobody has woken it yet */
    struct read_queue *queue;
    struct io_uring ring;
    pthread_t thread;
    sem_t has_started;
    int error;
    int wakeup_fd;          /* an eventfd; a read of it is always in the ring */
    eventfd_t wakeup_count; /* where that read goes */
    bool is_listening;      /* that read has not finished */
    unsigned started;       /* other reads in the ring */
};

/* The first flags need Linux 6.1, and a plain read 5.6. */
static int open_ring(struct io_uring *ring) {
    int result = -EINVAL;
#ifdef IORING_SETUP_DEFER_TASKRUN
    result =
        io_uring_queue_init(DEPTH, ring, IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN);
#endif
    if (result < 0)
        result = io_uring_queue_init(DEPTH, ring, 0);
    if (result < 0)
        return -result;
    result = ring->features & IORING_FEAT_RW_CUR_POS ? io_uring_get_events(ring) : -ENOSYS;
    if (result >= 0)
        return 0;
    io_uring_queue_exit(ring);
    return -result;
}

static void add_read(struct uring *uring, const struct disk_read *read, void *context) {
    struct io_uring_sqe *entry = io_uring_get_sqe(&uring->ring);
    io_uring_prep_read(entry, read->fd, read->to, read->size, read->offset);
    io_uring_sqe_set_data(entry, context);
}

/* Returns false once there is nothing to wait for. */
static bool start_reads(struct uring *uring) {
    struct read_queue *queue = uring->queue;
    uring->needs_wakeup = true;
    pthread_mutex_lock(&queue->lock);
    for (struct disk_read *read; uring->started < DEPTH - 1 && (read = read_queue_take(queue));) {
        add_read(uring, read, read);
        uring->started++;
    }
    bool is_stopping = queue->is_stopping;
    pthread_mutex_unlock(&queue->lock);
    if (!uring->is_listening && !is_stopping) {
        add_read(uring,
                 &(struct disk_read){.fd = uring->wakeup_fd,
                                     .to = (char *)&uring->wakeup_count,
                                     .size = sizeof uring->wakeup_count},
                 NULL);
        uring->is_listening = true;
    }
    return uring->is_listening || uring->started > 0;
}

static void finish_reads(struct uring *uring) {
    struct io_uring_cqe *completion;
    unsigned head;
    unsigned count = 0;
    uring->needs_wakeup = false;
    io_uring_for_each_cqe(&uring->ring, head, completion) {
        struct disk_read *read = io_uring_cqe_get_data(completion);
        count++;
        uring->is_listening &= read != NULL;
        uring->started -= read != NULL;
        if (read)
            read_queue_finish(uring->queue, read, completion->res == (int)read->size);
    }
    io_uring_cq_advance(&uring->ring, count);
}

static void *run(void *context) {
    enum { PAUSE_MICROSECONDS = 1000 };
    struct uring *uring = context;
    int error = uring->error = open_ring(&uring->ring);
    run_in_background("reader");
    sem_post(&uring->has_started);
    if (error)
        return NULL;
    while (start_reads(uring)) {
        if (io_uring_submit_and_wait(&uring->ring, 1) < 0)
            usleep(PAUSE_MICROSECONDS); /* the kernel is short of memory; the entries stay */
        finish_reads(uring);
    }
    io_uring_queue_exit(&uring->ring);
    return NULL;
}

static void destroy(struct uring *uring) {
    if (uring->wakeup_fd >= 0)
        close(uring->wakeup_fd);
    free(uring);
}

struct uring *uring_start(struct read_queue *queue) {
    struct uring *uring = calloc(1, sizeof *uring);
    if (!uring)
        return NULL;
    uring->queue = queue;
    uring->wakeup_fd = eventfd(0, EFD_CLOEXEC);
    sem_init(&uring->has_started, 0, 0);
    int error = uring->wakeup_fd < 0 ? errno : pthread_create(&uring->thread, NULL, run, uring);
    if (!error) {
        while (sem_wait(&uring->has_started) != 0)
            continue;
        error = uring->error;
        if (!error)
            return uring;
        pthread_join(uring->thread, NULL);
    }
    destroy(uring);
    errno = error;
    return NULL;
}

void uring_wake(struct uring *uring) {
    if (uring->needs_wakeup && atomic_exchange(&uring->needs_wakeup, false))
        eventfd_write(uring->wakeup_fd, 1);
}

void uring_stop(struct uring *uring) {
    eventfd_write(uring->wakeup_fd, 1);
    pthread_join(uring->thread, NULL);
    destroy(uring);
}

#else

struct uring *uring_start(struct read_queue *queue) {
    (void)queue;
    errno = ENOTSUP;
    return NULL;
}

void uring_wake(struct uring *uring) {
    (void)uring;
}

void uring_stop(struct uring *uring) {
    (void)uring;
}

#endif
