/* The open handles on an author's store, each of which one thread may use at a time. */
#ifndef KIT_STORE_HANDLES_H
#define KIT_STORE_HANDLES_H

#include "kit/position.h"

#include <errno.h>
#include <plugcached/kit.h>
#include <pthread.h>

enum { STORE_READERS_MAX = 32, STORED_KEY_MAX = POSITION_SIZE + UINT16_MAX };

/* It comes before every position. */
#define SUPERBLOCK_KEY ((pc_bytes){"", 1})

/* Turns a store's result into errno, and returns whether it is a success. */
static inline bool store_succeeded(int result) {
    if (result != 0)
        errno = result > 0 ? result : EIO;
    return result == 0;
}

struct handles {
    const pc_store_type *type;
    pc_store *writer;
    pthread_mutex_t writer_lock;
    unsigned reader_count;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t returned;
    unsigned idle_count;
    pc_store *idle[STORE_READERS_MAX];
};

void handles_init(struct handles *handles, const pc_store_type *type);
/* These fail with the cause in errno. The second is for when the store is known to be ours. */
bool handles_open_writer(struct handles *handles, pc_store_setup setup);
bool handles_open_readers(struct handles *handles, pc_store_setup setup);
/* None may be in use. */
void handles_close(struct handles *handles);

/* Each waits for a handle, which is the caller's until it is given back. */
pc_store *handles_take_writer(struct handles *handles);
pc_store *handles_take_reader(struct handles *handles);
void handles_give_back(struct handles *handles, pc_store *store);

#endif
