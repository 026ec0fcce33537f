/* The replication log. An entry is its kind in one byte, a size in two, and then as many bytes:
 * the key, or the time of a flush. A timestamp may follow. */
#include "changes.h"

#include "base/number.h"

#include <pthread.h>
#include <stdlib.h>

enum { SIZE_BYTES = 2, HEAD_BYTES = 1 + SIZE_BYTES, TIME_BYTES = 8 };

struct changes {
    pthread_mutex_t lock;
    uint64_t start, end; /* of the entries that are kept, which are whole */
    uint64_t flush_end;  /* of the last entry that is a flush */
    struct wait_list readers;
    size_t size;
    char ring[];
};

struct changes *changes_create(size_t size) {
    struct changes *changes = malloc(sizeof *changes + size);
    if (changes)
        *changes = (struct changes){
            .lock = PTHREAD_MUTEX_INITIALIZER, .readers = WAIT_LIST_INITIALIZER, .size = size};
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

static size_t tail_size(char kind) {
    return kind == CHANGE_TIMESTAMPED ? TIME_BYTES : 0;
}

static void forget_oldest(struct changes *changes) {
    char head[HEAD_BYTES];
    size_t at = changes->start % changes->size;
    for (size_t i = 0; i < HEAD_BYTES; i++, at = at + 1 < changes->size ? at + 1 : 0)
        head[i] = changes->ring[at];
    changes->start += HEAD_BYTES + get_big_endian(head + 1, SIZE_BYTES) + tail_size(head[0]);
}

static uint64_t note(struct changes *changes, enum change_kind kind, struct span body,
                     struct span tail) {
    char head[HEAD_BYTES] = {(char)kind};
    put_big_endian(head + 1, body.size, SIZE_BYTES);
    pthread_mutex_lock(&changes->lock);
    while (changes->end + HEAD_BYTES + body.size + tail.size - changes->start > changes->size)
        forget_oldest(changes);
    put(changes, head, HEAD_BYTES);
    put(changes, body.bytes, body.size);
    if (tail.size > 0)
        put(changes, tail.bytes, tail.size);
    uint64_t end = changes->end;
    if (kind == CHANGE_FLUSH)
        changes->flush_end = end;
    pthread_mutex_unlock(&changes->lock);
    wait_list_resume(&changes->readers, 0, SIZE_MAX);
    return end;
}

uint64_t changes_note(struct changes *changes, enum change_kind kind, struct span key) {
    return note(changes, kind, key, (struct span){0});
}

void changes_note_timestamped(struct changes *changes, struct span key, uint64_t timestamp) {
    char time[TIME_BYTES];
    note(changes, CHANGE_TIMESTAMPED, key,
         span_between(time, put_big_endian(time, timestamp, TIME_BYTES)));
}

struct wait_list *changes_readers(struct changes *changes) {
    return &changes->readers;
}

void changes_note_flush(struct changes *changes, pc_time when) {
    char time[TIME_BYTES];
    changes_note(changes, CHANGE_FLUSH,
                 span_between(time, put_big_endian(time, (uint64_t)when, TIME_BYTES)));
}

void changes_discard(struct changes *changes) {
    pthread_mutex_lock(&changes->lock);
    changes->start = ++changes->end;
    pthread_mutex_unlock(&changes->lock);
}

uint64_t changes_end(struct changes *changes) {
    pthread_mutex_lock(&changes->lock);
    uint64_t end = changes->end;
    pthread_mutex_unlock(&changes->lock);
    return end;
}

static bool is_present(const struct changes *changes, uint64_t position) {
    return changes->start <= position && position <= changes->end;
}

bool changes_contain(struct changes *changes, uint64_t position) {
    pthread_mutex_lock(&changes->lock);
    bool present = is_present(changes, position);
    pthread_mutex_unlock(&changes->lock);
    return present;
}

bool changes_are_keys_from(struct changes *changes, uint64_t position) {
    pthread_mutex_lock(&changes->lock);
    bool are_keys = is_present(changes, position) && changes->flush_end <= position;
    pthread_mutex_unlock(&changes->lock);
    return are_keys;
}

uint64_t changes_read(struct changes *changes, uint64_t position, size_t limit,
                      struct buffer *entries) {
    pthread_mutex_lock(&changes->lock);
    if (!is_present(changes, position))
        position = changes->start;
    size_t size = changes->end - position < limit ? changes->end - position : limit;
    size_t first = unwrapped(changes, position, size);
    buffer_append(entries, changes->ring + position % changes->size, first);
    buffer_append(entries, changes->ring, size - first);
    pthread_mutex_unlock(&changes->lock);
    return position;
}

bool changes_next(struct span *entries, struct change *change) {
    if (entries->size < HEAD_BYTES)
        return false;
    struct span body = {entries->bytes + HEAD_BYTES,
                        get_big_endian(entries->bytes + 1, SIZE_BYTES)};
    size_t tail = tail_size(*entries->bytes);
    if (body.size == 0 || entries->size < HEAD_BYTES + body.size + tail)
        return false;
    enum change_kind kind = (unsigned char)*entries->bytes;
    *change = (struct change){kind == CHANGE_HEADER || kind == CHANGE_PREFIX ? kind : CHANGE_ITEM,
                              body, .timestamp = get_big_endian(span_end(body), tail)};
    if (*entries->bytes == CHANGE_FLUSH && body.size == TIME_BYTES)
        *change = (struct change){CHANGE_FLUSH, span_of(""),
                                  .flush_time = (pc_time)get_big_endian(body.bytes, TIME_BYTES)};
    *entries = span_after(*entries, HEAD_BYTES + body.size + tail);
    return true;
}
