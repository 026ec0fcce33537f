/* The frame of a UDP request. */
#include "net/udp.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct udp_frame frame;
    if (udp_parse((struct span){(const char *)data, size}, &frame))
        assert(frame.payload.size > 0 && span_end(frame.payload) == (const char *)data + size);
    return 0;
}
