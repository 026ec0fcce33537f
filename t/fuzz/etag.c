/* Lists of entity tags: each member is a star or in quotes, and lies in what was taken. */
#include "http/etag.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct span rest = {(const char *)data, size};
    const char *start = rest.bytes;
    for (struct etag etag; etag_next(&rest, &etag); start = rest.bytes) {
        struct span text = etag.text;
        assert(start <= text.bytes && span_end(text) <= rest.bytes);
        assert(span_is(text, "*")
                   ? !etag.is_weak
                   : *text.bytes == '"' &&
                         memchr(text.bytes + 1, '"', text.size - 1) == span_end(text) - 1);
    }
    return 0;
}
