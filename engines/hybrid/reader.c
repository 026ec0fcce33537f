/* Reading in the background. */
#include "reader.h"

#include "kit/files.h"
#include "kit/routine.h"

#include <string.h>

static void *run(void *context);

/* The caller holds the lock. Each thread that finds more work calls for the next. */
static void call_thread(struct reader *reader) {
    if (reader->idle_count > 0)
        pthread_cond_signal(&reader->has_work);
    else if (reader->thread_count < POOL_MAX && !reader->queue.is_stopping &&
             pthread_create(&reader->threads[reader->thread_count], NULL, run, reader) == 0)
        reader->thread_count++;
}

static void *run(void *context) {
    struct reader *reader = context;
    struct read_queue *queue = &reader->queue;
    run_in_background("reader");
    pthread_mutex_lock(&queue->lock);
    while (!queue->is_stopping) {
        struct disk_read *read = read_queue_take(queue);
        if (!read) {
            reader->idle_count++;
            pthread_cond_wait(&reader->has_work, &queue->lock);
            reader->idle_count--;
            continue;
        }
        if (queue->first)
            call_thread(reader);
        pthread_mutex_unlock(&queue->lock);
        read_queue_finish(queue, read, file_read(read->fd, read->to, read->size, read->offset));
        pthread_mutex_lock(&queue->lock);
    }
    pthread_mutex_unlock(&queue->lock);
    return NULL;
}

bool reader_start(struct reader *reader, const pc_host *host) {
    *reader = (struct reader){.queue.lock = PTHREAD_MUTEX_INITIALIZER,
                              .has_work = PTHREAD_COND_INITIALIZER};
    reader->uring = uring_start(&reader->queue);
    if (reader->uring)
        return true;
    host->log(host, PC_LOG_INFO, "reading with a pool of threads, for lack of io_uring: %s",
              strerror(errno));
    pthread_mutex_lock(&reader->queue.lock);
    call_thread(reader);
    pthread_mutex_unlock(&reader->queue.lock);
    return reader->thread_count > 0;
}

void reader_stop(struct reader *reader) {
    pthread_mutex_lock(&reader->queue.lock);
    reader->queue.is_stopping = true;
    pthread_mutex_unlock(&reader->queue.lock);
    pthread_cond_broadcast(&reader->has_work);
    if (reader->uring)
        uring_stop(reader->uring);
    for (unsigned i = 0; i < reader->thread_count; i++)
        pthread_join(reader->threads[i], NULL);
}

void reader_submit(struct reader *reader, struct disk_read *first) {
    pthread_mutex_lock(&reader->queue.lock);
    for (struct disk_read *read = first, *next; read; read = next) {
        next = read->next;
        read_queue_put(&reader->queue, read);
    }
    if (!reader->uring)
        call_thread(reader);
    pthread_mutex_unlock(&reader->queue.lock);
    if (reader->uring)
        uring_wake(reader->uring);
}
