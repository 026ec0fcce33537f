/* What the hybrid engine reads: roots, segments, records and saved partitions. A checksum would
 * stop the fuzzer, so each is also read as if that had passed. */
#include "fuzz.h"
#include "hybrid/scan.h"

/* A record has one spelling, and the scan must find it after any bytes. */
static void rewrite_and_scan(struct bytes input) {
    static char bytes[1 << SEGMENT_SHIFT_MIN];
    const struct segments segments = {.shift = SEGMENT_SHIFT_MIN};
    struct scan scan = {.segments = &segments, .bytes = bytes, .next = SEGMENT_HEADER_SIZE};
    struct log_record record;
    struct scanned scanned;
    if (input.size > RECORD_HEAD_MAX || !log_record_decode(input, &record))
        return;
    uint32_t head = log_record_head_size(&record);
    uint32_t at = SEGMENT_HEADER_SIZE + (uint32_t)input.size;
    assert(head <= input.size && log_record_size(&record) >= head);
    memcpy(bytes + SEGMENT_HEADER_SIZE, input.data, input.size);
    log_record_encode(bytes + at, &record, record_seed(&scan.header, at));
    scan.end = at + head;
    bool is_found = false;
    while (scan_next(&scan, &scanned)) {
        assert(scan.next <= scan.end);
        is_found |= scanned.is_intact;
    }
    assert(is_found);
}

static void reseal_headers(struct bytes input) {
    static char bytes[ROOT_SIZE];
    struct root root;
    struct segment_header header;
    memcpy(mempcpy(memset(bytes, 0, sizeof bytes), ROOT_MAGIC, strlen(ROOT_MAGIC)), input.data,
           smaller(input.size, ROOT_SIZE / 2));
    put_number(bytes + ROOT_SIZE - 8, checksum((struct bytes){bytes, ROOT_SIZE - 8}, 0), 8);
    if (root_decode(bytes, &root) == ROOT_OK)
        assert(root.metadata_size <= PC_METADATA_MAX + 1 &&
               root.segment_shift <= SEGMENT_SHIFT_MAX);
    if (input.size >= SEGMENT_HEADER_SIZE)
        segment_header_decode(input.data, &header, 0);
}

static bool keep_all(void *context, const struct entry *entry) {
    ++*(uint32_t *)context;
    return partition_of(entry->hash) == 0;
}

static void import_partition(struct bytes input) {
    static struct keydir keydir;
    static struct keydir_slot slots[256];
    static struct entry found[256];
    uint32_t count = (uint32_t)smaller(input.size / sizeof *slots, 256);
    uint32_t kept = 0;
    memcpy(slots, input.data, count * sizeof *slots);
    if (keydir_import(&keydir, 0, slots, count, keep_all, &kept))
        assert(keydir_from(&keydir, 0, found, 256) == kept);
    keydir_clear(&keydir);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct bytes input = {(const char *)data, size};
    rewrite_and_scan(input);
    reseal_headers(input);
    import_partition(input);
    return 0;
}
