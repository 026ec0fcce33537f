/* The replication stream: whatever parses must be written back as the same bytes. */
#include "replication/stream.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct span rest = {(const char *)data, size};
    struct buffer again = {0};
    struct batch batch;
    batch_parse(rest, &batch);
    for (struct message message; message_take(&rest, &message);)
        message_put(&again, &message);
    assert(span_equals(buffer_span(&again), span_between((const char *)data, rest.bytes)));
    buffer_free(&again);
    return 0;
}
