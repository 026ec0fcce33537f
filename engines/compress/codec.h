/* The form in which values are stored. One that does not shrink is stored as it is, so a database
 * that was written without this engine can be served with it. Any other has a header:
 *
 *   0               4     5
 *   | F7 70 63 7A   | 'z' | a zstd frame, which gives the value's size |
 *   | F7 70 63 7A   | 'r' | a value that itself begins with those four bytes |
 */
#ifndef COMPRESS_CODEC_H
#define COMPRESS_CODEC_H

#include <plugcached/engine.h>
#include <pthread.h>

enum { CODEC_HEADER = 5 }; /* and so the most by which a value grows */

/* Any number of threads may use one at once. */
struct codec {
    int level;
    uint32_t value_max;
    pthread_mutex_t lock;
    struct contexts *idle; /* one for each thread that has been in a call at the same time */
};

void codec_init(struct codec *codec, int level, uint32_t value_max);
void codec_destroy(struct codec *codec);

/* Sets *stored to NULL if the value is to be stored as it is. Otherwise the caller frees it. */
pc_status codec_encode(struct codec *codec, const char *value, uint32_t size, char **stored,
                       uint32_t *stored_size);

bool codec_is_encoded(const char *stored, uint32_t stored_size);

/* These two are for a value that is encoded. The first fails if it is damaged, or claims to be
 * larger than value_max. The second needs room for the size that the first gave, and writes no
 * more. */
bool codec_measure(const struct codec *codec, const char *stored, uint32_t stored_size,
                   uint32_t *size);
pc_status codec_decode(struct codec *codec, const char *stored, uint32_t stored_size, char *value,
                       uint32_t size);

#endif
