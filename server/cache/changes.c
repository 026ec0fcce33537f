/* The replication log. An entry is a key's size in two bytes and then the key, or a size of 0 and
 * then the time of a flush in eight. */
#include "changes.h"

#include "base/number.h"

#include <pthread.h>
#include <stdlib.h>

enum { SIZE_BYTES = 2, TIME_BYTES = 8 };

struct changes {
    pthread_mutex_t lock;
    uint64_t end;
    size_t size;
    char ring[];
};

struct changes *changes_create(size_t size) {
    struct changes *changes = malloc(sizeof *changes + size);
    if (changes)
        *changes = (struct changes){.lock = PTHREAD_MUTEX_INITIALIZER, .size = size};
    return changes;
}

void changes_destroy(struct changes *changes) {
    free(changes);
}

/* How many of `size` bytes lie before the ring wraps. */
static size_t unwrapped(const struct changes *changes, uint64_t position, size_t size) {
    size_t room = changes->size - position % changes->size;
    return size < room ? size : room;
}

static void put(struct changes *changes, const char *bytes, size_t size) {
    size_t first = unwrapped(changes, changes->end, size);
    memcpy(changes->ring + changes->end % changes->size, bytes, first);
    memcpy(changes->ring, bytes + first, size - first);
    changes->end += size;
}

static void add_entry(struct changes *changes, size_t key_size, struct span body) {
    char size[SIZE_BYTES];
    put_big_endian(size, key_size, SIZE_BYTES);
    pthread_mutex_lock(&changes->lock);
    put(changes, size, SIZE_BYTES);
    put(changes, body.bytes, body.size);
    pthread_mutex_unlock(&changes->lock);
}

void changes_note(struct changes *changes, struct span key) {
    add_entry(changes, key.size, key);
}

void changes_note_flush(struct changes *changes, pc_time when) {
    char time[TIME_BYTES];
    add_entry(changes, 0, span_between(time, put_big_endian(time, (uint64_t)when, TIME_BYTES)));
}

uint64_t changes_end(struct changes *changes) {
    pthread_mutex_lock(&changes->lock);
    uint64_t end = changes->end;
    pthread_mutex_unlock(&changes->lock);
    return end;
}

bool changes_read(struct changes *changes, uint64_t position, size_t limit,
                  struct buffer *entries) {
    pthread_mutex_lock(&changes->lock);
    bool present = position <= changes->end && changes->end - position <= changes->size;
    if (present) {
        size_t size = changes->end - position < limit ? changes->end - position : limit;
        size_t first = unwrapped(changes, position, size);
        buffer_append(entries, changes->ring + position % changes->size, first);
        buffer_append(entries, changes->ring, size - first);
    }
    pthread_mutex_unlock(&changes->lock);
    return present;
}

bool changes_next(struct span *entries, struct change *change) {
    if (entries->size < SIZE_BYTES)
        return false;
    size_t key_size = get_big_endian(entries->bytes, SIZE_BYTES);
    size_t size = SIZE_BYTES + (key_size ? key_size : TIME_BYTES);
    if (entries->size < size)
        return false;
    const char *body = entries->bytes + SIZE_BYTES;
    *change =
        (struct change){.key = {body, key_size},
                        .flush_time = key_size ? 0 : (pc_time)get_big_endian(body, TIME_BYTES)};
    *entries = span_after(*entries, size);
    return true;
}
