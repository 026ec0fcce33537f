/* The compress engine's values: any value comes back as it was, and no stored bytes expand past the
 * limit. */
#include "compress/codec.h"
#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

enum { VALUE_MAX = 1 << 16 };

/* Returns NULL if the bytes are damaged. */
static char *decode(struct codec *codec, const char *stored, uint32_t stored_size, uint32_t *size) {
    if (!codec_measure(codec, stored, stored_size, size))
        return NULL;
    assert(*size <= VALUE_MAX);
    char *value = malloc(*size + !*size);
    if (codec_decode(codec, stored, stored_size, value, *size) == PC_OK)
        return value;
    free(value);
    return NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static struct codec codec = {1, VALUE_MAX, PTHREAD_MUTEX_INITIALIZER, NULL};
    const char *bytes = (const char *)data;
    char *stored;
    uint32_t stored_size;
    uint32_t decoded_size;
    if (codec_is_encoded(bytes, (uint32_t)size))
        free(decode(&codec, bytes, (uint32_t)size, &decoded_size));
    if (size > VALUE_MAX ||
        codec_encode(&codec, bytes, (uint32_t)size, &stored, &stored_size) != PC_OK)
        return 0;
    assert(stored || !codec_is_encoded(bytes, (uint32_t)size));
    if (stored) {
        char *value = decode(&codec, stored, stored_size, &decoded_size);
        assert(value && decoded_size == size && memcmp(value, bytes, size) == 0);
        free(value);
        stored[CODEC_HEADER - 1 + data[0] % (stored_size - CODEC_HEADER + 1)] ^= (char)data[1];
        free(decode(&codec, stored, stored_size, &decoded_size));
    }
    free(stored);
    return 0;
}
