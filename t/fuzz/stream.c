/* The replication stream: whatever parses must be written back as the same bytes. And the
 * log, which a client may ask for from any position. */
#include "replication/stream.h"
#include "fuzz.h"
#include "replication/backlog.h"

static bool is_given(struct span entries, struct span key) {
    struct backlog backlog;
    bool given = !backlog_open(&backlog, entries, SIZE_MAX, 1);
    for (struct change change; !given && backlog_next(&backlog, &change);)
        given = span_equals(change.key, key);
    backlog_close(&backlog);
    return given;
}

static void check_that_no_key_is_lost(struct span entries) {
    struct change change;
    for (struct span rest = entries; changes_next(&rest, &change);)
        assert(is_given(entries, change.key));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct span rest = {(const char *)data, size};
    struct buffer again = {0};
    struct batch_line batch;
    check_that_no_key_is_lost(rest);
    batch_parse(rest, &batch);
    for (struct message message; message_take(&rest, &message);)
        message_put(&again, &message);
    assert(span_equals(buffer_span(&again), span_between((const char *)data, rest.bytes)));
    buffer_free(&again);
    return 0;
}
