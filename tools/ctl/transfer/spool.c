/* Keys kept in a nameless temporary file. */
#include "spool.h"

#include "base/log.h"
#include "base/number.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* A batch's requests must fit in the socket's buffer. Else the link would have to take in replies,
 * of any size, while it sends. */
enum { SIZE_BYTES = 2, BATCH_KEYS = 256, BATCH_BYTES = 8 << 10 };

/* Not /tmp, which is often memory. */
static const char *folder(void) {
    const char *chosen = getenv("TMPDIR");
    return chosen && *chosen ? chosen : "/var/tmp";
}

static bool fail(void) {
    return complain("cannot keep the list of keys in %s: %s; set TMPDIR to another folder",
                    folder(), strerror(errno));
}

static bool create(struct spool *spool) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/plugcachectl.XXXXXX", folder());
    int fd = mkstemp(path);
    if (fd < 0)
        return false;
    unlink(path);
    if (!(spool->file = fdopen(fd, "w+")))
        close(fd);
    return spool->file;
}

bool spool_add(struct spool *spool, struct span key) {
    char size[SIZE_BYTES];
    put_big_endian(size, key.size, SIZE_BYTES);
    spool->count++;
    return ((spool->file || create(spool)) && fwrite(size, SIZE_BYTES, 1, spool->file) == 1 &&
            fwrite(key.bytes, key.size, 1, spool->file) == 1) ||
           fail();
}

static bool read_into_batch(struct spool *spool, size_t size) {
    char *room = buffer_reserve(&spool->batch, size);
    if (!room || fread(room, size, 1, spool->file) != 1)
        return false;
    buffer_commit(&spool->batch, room + size);
    return true;
}

bool spool_read_batch(struct spool *spool, struct span *batch) {
    struct buffer *keys = &spool->batch;
    keys->size = 0;
    if (spool->file && spool->taken == 0 && fseek(spool->file, 0, SEEK_SET) != 0)
        return fail();
    for (int i = 0; i < BATCH_KEYS && keys->size < BATCH_BYTES && spool->taken < spool->count;
         i++) {
        if (!read_into_batch(spool, SIZE_BYTES) ||
            !read_into_batch(spool,
                             get_big_endian(keys->bytes + keys->size - SIZE_BYTES, SIZE_BYTES)))
            return fail();
        spool->taken++;
    }
    *batch = buffer_span(keys);
    return true;
}

void spool_free(struct spool *spool) {
    if (spool->file)
        fclose(spool->file);
    buffer_free(&spool->batch);
    *spool = (struct spool){0};
}

void batch_add(struct buffer *batch, struct span key) {
    char size[SIZE_BYTES];
    put_big_endian(size, key.size, SIZE_BYTES);
    buffer_append(batch, size, SIZE_BYTES);
    buffer_append_span(batch, key);
}

struct span batch_next(struct span *batch) {
    struct span key = {batch->bytes + SIZE_BYTES, get_big_endian(batch->bytes, SIZE_BYTES)};
    *batch = span_after(*batch, SIZE_BYTES + key.size);
    return key;
}
