/* What the disk engines read: records, superblocks, journals, Tokyo Cabinet files and undo logs. */
#include "../unit/silence.h"
#include "fuzz.h"
#include "kit/journal_file.h"
#include "kit/record.h"
#include "tokyocabinet/undo.h"

static void read_record(struct bytes key, struct bytes record) {
    pc_header header;
    struct bytes value;
    if (record_decode(record, &header, &value))
        assert(value.data + value.size == record.data + record.size);
    record_is_flushed(record, key, UINT64_MAX);
}

static bool visit(void *context, const struct node *node) {
    const struct layout *layout = context;
    assert(node->offset + layout_block_size(layout, node) <= layout->size);
    read_record(node->key, node->record);
    return true;
}

static void walk(struct bytes file) {
    if (file.size < HEADER_SIZE || layout_check_header(file.data, file.size))
        return;
    struct layout layout = layout_of_header(file.data);
    layout.map = (char *)file.data;
    for (uint64_t number = 0; number < layout.bucket_count; number++)
        layout_walk(&layout, layout_bucket(number), visit, &layout);
    for (uint64_t offset = layout.first_node; offset < layout.size; offset += ALIGNMENT)
        assert(offset + layout_free_size(&layout, offset) <= layout.size);
}

static void read_undo_log(struct bytes log) {
    const char *end = log.data + log.size;
    for (struct undo_piece piece; undo_take_piece(&log, log.size % 2, &piece);)
        assert(piece.old.data + piece.old.size <= end);
}

static void replay(struct bytes content) {
    static const pc_host host = {.log = log_nothing};
    static struct memtable memtable;
    struct events events = {.host = &host};
    struct journal_file file = {.generation = 1};
    if (memtable_init(&memtable, 0))
        journal_file_replay(&file, content,
                            &(struct replay){&memtable, &(struct summary){0}, &events});
    assert(file.end <= content.size);
    memtable_destroy(&memtable);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct bytes bytes = {(const char *)data, size};
    superblock_decode(bytes, &(struct superblock){0});
    read_record((struct bytes){"k", 1}, bytes);
    walk(bytes);
    read_undo_log(bytes);
    replay(bytes);
    return 0;
}
