/* The open handles on an author's store. */
#include "handles.h"

void handles_init(struct handles *handles, const pc_store_type *type) {
    *handles = (struct handles){.type = type,
                                .writer_lock = PTHREAD_MUTEX_INITIALIZER,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .returned = PTHREAD_COND_INITIALIZER};
}

bool handles_open_writer(struct handles *handles, pc_store_setup setup) {
    pc_store *store = NULL;
    setup.mode = PC_STORE_WRITE;
    if (store_succeeded(handles->type->open(&setup, &store)))
        handles->writer = store;
    return handles->writer != NULL;
}

bool handles_open_readers(struct handles *handles, pc_store_setup setup) {
    setup.mode = PC_STORE_READ;
    while (handles->reader_count < smaller(handles->type->readers, STORE_READERS_MAX)) {
        if (!store_succeeded(handles->type->open(&setup, &handles->idle[handles->reader_count])))
            return false;
        handles->idle_count = ++handles->reader_count;
    }
    return true;
}

void handles_close(struct handles *handles) {
    for (unsigned i = 0; i < handles->idle_count; i++)
        handles->type->close(handles->idle[i]);
    if (handles->writer)
        handles->type->close(handles->writer);
}

pc_store *handles_take_writer(struct handles *handles) {
    pthread_mutex_lock(&handles->writer_lock);
    return handles->writer;
}

/* The writer may show changes that are not committed. That does no harm, as the memtable has them
 * too, and is asked first. */
pc_store *handles_take_reader(struct handles *handles) {
    if (handles->reader_count == 0)
        return handles_take_writer(handles);
    pthread_mutex_lock(&handles->lock);
    while (handles->idle_count == 0)
        pthread_cond_wait(&handles->returned, &handles->lock);
    pc_store *store = handles->idle[--handles->idle_count];
    pthread_mutex_unlock(&handles->lock);
    return store;
}

void handles_give_back(struct handles *handles, pc_store *store) {
    if (store == handles->writer) {
        pthread_mutex_unlock(&handles->writer_lock);
        return;
    }
    pthread_mutex_lock(&handles->lock);
    handles->idle[handles->idle_count++] = store;
    pthread_cond_signal(&handles->returned);
    pthread_mutex_unlock(&handles->lock);
}
