/* Bytes in memory that grows. */
#include "buffer.h"

#include "number.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static bool reallocate(struct buffer *buffer, size_t capacity) {
    char *bytes = realloc(buffer->bytes, capacity);
    if (!bytes) {
        buffer->failed |= capacity > buffer->capacity;
        return false;
    }
    buffer->bytes = bytes;
    buffer->capacity = capacity;
    return true;
}

bool buffer_grow(struct buffer *buffer, size_t more) {
    enum { SMALLEST = 128 };
    size_t needed = buffer->size + more + 1;
    size_t capacity = buffer->capacity + buffer->capacity / 2 + SMALLEST;
    return reallocate(buffer, capacity < needed ? needed : capacity);
}

void buffer_set_capacity(struct buffer *buffer, size_t size) {
    if (buffer->capacity != size + 1)
        reallocate(buffer, size + 1);
}

void buffer_free(struct buffer *buffer) {
    free(buffer->bytes);
    *buffer = (struct buffer){0};
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *room = length < 0 ? NULL : buffer_reserve(buffer, (size_t)length);
    if (!room)
        return;
    va_start(arguments, format);
    buffer_commit(buffer, room + vsnprintf(room, (size_t)length + 1, format, arguments));
    va_end(arguments);
}

void buffer_append_big_endian(struct buffer *buffer, uint64_t number, size_t size) {
    char bytes[sizeof number];
    put_big_endian(bytes, number, size);
    buffer_append(buffer, bytes, size);
}

void buffer_insert(struct buffer *buffer, size_t position, struct span span) {
    if (!buffer_reserve(buffer, span.size))
        return;
    char *gap = buffer->bytes + position;
    memmove(gap + span.size, gap, buffer->size - position);
    memcpy(gap, span.bytes, span.size);
    buffer->size += span.size;
}

void buffer_drop_front(struct buffer *buffer, size_t size) {
    buffer->size -= size;
    if (size && buffer->size)
        memmove(buffer->bytes, buffer->bytes + size, buffer->size);
}

bool buffer_read_file(struct buffer *buffer, const char *path, size_t limit) {
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    char piece[4096];
    for (size_t size; buffer->size <= limit && (size = fread(piece, 1, sizeof piece, file)) > 0;)
        buffer_append(buffer, piece, size);
    int error = ferror(file) ? errno : buffer->failed ? ENOMEM : buffer->size > limit ? EFBIG : 0;
    fclose(file);
    errno = error;
    return error == 0;
}
