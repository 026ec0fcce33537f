/* Bytes in memory that grows. A zeroed buffer is empty. */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include "span.h"

#include <plugcached/engine.h>

struct buffer {
    char *bytes;
    size_t size, capacity;
    bool failed; /* memory ran out, and something is missing: check once, after the last append */
};

bool buffer_grow(struct buffer *buffer, size_t more);
/* Makes room for exactly `size` bytes, which is no less than it has. */
void buffer_set_capacity(struct buffer *buffer, size_t size);
void buffer_free(struct buffer *buffer);
void buffer_printf(struct buffer *buffer, const char *format, ...) PC_PRINTF(2, 3);
void buffer_append_big_endian(struct buffer *buffer, uint64_t number, size_t size);
void buffer_insert(struct buffer *buffer, size_t position, struct span span);
void buffer_drop_front(struct buffer *buffer, size_t size);

/* Appends a whole file. On failure errno says why; it is EFBIG past `limit` bytes. */
bool buffer_read_file(struct buffer *buffer, const char *path, size_t limit);

/* Room for `more` bytes at the end, or NULL. Fill some of it, then call buffer_commit. */
static inline char *buffer_reserve(struct buffer *buffer, size_t more) {
    if (buffer->capacity - buffer->size <= more && !buffer_grow(buffer, more))
        return NULL;
    return buffer->bytes + buffer->size;
}

static inline void buffer_commit(struct buffer *buffer, const char *end) {
    buffer->size = (size_t)(end - buffer->bytes);
}

static inline void buffer_append(struct buffer *buffer, const void *bytes, size_t size) {
    char *room = buffer_reserve(buffer, size);
    if (room && size)
        buffer_commit(buffer, mempcpy(room, bytes, size));
}

static inline void buffer_append_span(struct buffer *buffer, struct span span) {
    buffer_append(buffer, span.bytes, span.size);
}

static inline void buffer_append_text(struct buffer *buffer, const char *text) {
    buffer_append(buffer, text, strlen(text));
}

static inline struct span buffer_span(const struct buffer *buffer) {
    return (struct span){buffer->bytes ? buffer->bytes : "", buffer->size};
}

/* A buffer may hold an array of any one type. */
#define BUFFER_ITEMS(buffer, type) ((type *)(void *)(buffer)->bytes)
#define BUFFER_COUNT(buffer, type) ((buffer)->size / sizeof(type))

#endif
