/* Compressing and expanding values. */
#include "codec.h"

#include <stdlib.h>
#include <string.h>
#include <zstd.h>

enum { MAGIC_SIZE = 4, KIND_ZSTD = 'z', KIND_RAW = 'r' };
enum { SMALLEST_TRIED = 64 }; /* a frame's own header leaves a shorter value little to gain */

static const char magic[MAGIC_SIZE] = {'\xf7', 'p', 'c', 'z'};

struct contexts {
    struct contexts *next;
    ZSTD_CCtx *compressing;
    ZSTD_DCtx *expanding;
};

static void free_contexts(struct contexts *contexts) {
    ZSTD_freeCCtx(contexts->compressing);
    ZSTD_freeDCtx(contexts->expanding);
    free(contexts);
}

static struct contexts *take_contexts(struct codec *codec) {
    pthread_mutex_lock(&codec->lock);
    struct contexts *contexts = codec->idle;
    if (contexts)
        codec->idle = contexts->next;
    pthread_mutex_unlock(&codec->lock);
    if (contexts || !(contexts = malloc(sizeof *contexts)))
        return contexts;
    *contexts = (struct contexts){NULL, ZSTD_createCCtx(), ZSTD_createDCtx()};
    if (contexts->compressing && contexts->expanding)
        return contexts;
    free_contexts(contexts);
    return NULL;
}

static void give_back(struct codec *codec, struct contexts *contexts) {
    pthread_mutex_lock(&codec->lock);
    contexts->next = codec->idle;
    codec->idle = contexts;
    pthread_mutex_unlock(&codec->lock);
}

void codec_init(struct codec *codec, int level, uint32_t value_max) {
    *codec = (struct codec){level, value_max, PTHREAD_MUTEX_INITIALIZER, NULL};
}

void codec_destroy(struct codec *codec) {
    for (struct contexts *next; codec->idle; codec->idle = next) {
        next = codec->idle->next;
        free_contexts(codec->idle);
    }
}

bool codec_is_encoded(const char *stored, uint32_t stored_size) {
    return stored_size >= MAGIC_SIZE && memcmp(stored, magic, MAGIC_SIZE) == 0;
}

/* Returns the frame's size, or 0 if it would not make the value smaller. */
static size_t compress(struct codec *codec, const char *value, uint32_t size, char *frame) {
    struct contexts *contexts = size < SMALLEST_TRIED ? NULL : take_contexts(codec);
    if (!contexts)
        return 0;
    size_t result = ZSTD_compressCCtx(contexts->compressing, frame, size - CODEC_HEADER - 1, value,
                                      size, codec->level);
    give_back(codec, contexts);
    return ZSTD_isError(result) ? 0 : result;
}

pc_status codec_encode(struct codec *codec, const char *value, uint32_t size, char **stored,
                       uint32_t *stored_size) {
    bool needs_header = codec_is_encoded(value, size);
    *stored = NULL;
    if (size < SMALLEST_TRIED && !needs_header)
        return PC_OK;
    char *encoded = malloc((size_t)CODEC_HEADER + size);
    if (!encoded)
        return PC_NO_MEMORY;
    size_t frame_size = compress(codec, value, size, encoded + CODEC_HEADER);
    if (frame_size == 0 && !needs_header) {
        free(encoded);
        return PC_OK;
    }
    memcpy(encoded, magic, MAGIC_SIZE);
    encoded[MAGIC_SIZE] = frame_size ? KIND_ZSTD : KIND_RAW;
    if (frame_size == 0)
        memcpy(encoded + CODEC_HEADER, value, size);
    *stored = encoded;
    *stored_size = CODEC_HEADER + (frame_size ? (uint32_t)frame_size : size);
    return PC_OK;
}

bool codec_measure(const struct codec *codec, const char *stored, uint32_t stored_size,
                   uint32_t *size) {
    if (stored_size < CODEC_HEADER)
        return false;
    /* zstd reports a failure as a size near 2 to the 64th. */
    unsigned long long claimed =
        stored[MAGIC_SIZE] == KIND_RAW ? stored_size - CODEC_HEADER
        : stored[MAGIC_SIZE] == KIND_ZSTD
            ? ZSTD_getFrameContentSize(stored + CODEC_HEADER, stored_size - CODEC_HEADER)
            : ZSTD_CONTENTSIZE_ERROR;
    *size = (uint32_t)claimed;
    return claimed <= codec->value_max;
}

pc_status codec_decode(struct codec *codec, const char *stored, uint32_t stored_size, char *value,
                       uint32_t size) {
    if (stored[MAGIC_SIZE] == KIND_RAW) {
        memcpy(value, stored + CODEC_HEADER, size);
        return PC_OK;
    }
    struct contexts *contexts = take_contexts(codec);
    if (!contexts)
        return PC_NO_MEMORY;
    size_t result = ZSTD_decompressDCtx(contexts->expanding, value, size, stored + CODEC_HEADER,
                                        stored_size - CODEC_HEADER);
    give_back(codec, contexts);
    return result == size ? PC_OK : PC_IO_ERROR;
}
