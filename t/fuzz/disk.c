/* What the disk engines read: records, seals, journals, Tokyo Cabinet files and undo logs. */
#include "../unit/silence.h"
#include "common/journal.h"
#include "fuzz.h"
#include "tokyocabinet/undo.h"

static void visit(void *context, size_t number, struct bytes key, struct bytes record) {
    pc_header header;
    struct bytes value;
    (void)context;
    (void)number;
    if (record.data && record_decode(record, &header, &value))
        assert(value.data + value.size == record.data + record.size);
    if (record.data)
        record_is_intact(record, key);
}

static void walk(struct bytes file) {
    if (file.size < HEADER_SIZE || layout_check_header(file.data, file.size))
        return;
    struct layout layout = layout_of(file.data);
    struct bytes key = {"k", 1};
    layout_walk(&layout, layout_bucket_of(&layout, key), &key, 0, visit, NULL);
    for (uint64_t bucket = 0; bucket < layout.bucket_count; bucket++)
        layout_walk(&layout, bucket, NULL, 0, visit, NULL);
}

static void read_undo_log(struct bytes log) {
    if (log.size < UNDO_START + UNDO_PIECE_HEADER + HEADER_SIZE)
        return;
    struct undo_reader reader = undo_read(log);
    for (struct undo_piece piece; undo_next(&reader, &piece);)
        assert(piece.old.data + piece.old.size <= log.data + log.size);
}

static void replay(struct bytes file) {
    static const pc_host host = {.log = log_nothing};
    static struct overlay overlay;
    static struct hasher hasher;
    static tally damaged;
    struct journal journal = {.host = &host, .path = "", .generation = 1};
    if (overlay_init(&overlay, 0))
        journal_replay(&(struct replay){&journal, &overlay, &hasher, &damaged}, file);
    assert(journal.end <= file.size || journal.end == SEAL_SIZE);
    overlay_destroy(&overlay);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct bytes bytes = {(const char *)data, size};
    seal_decode(bytes, &(struct seal){0});
    visit(NULL, 0, (struct bytes){"k", 1}, bytes);
    walk(bytes);
    read_undo_log(bytes);
    replay(bytes);
    return 0;
}
