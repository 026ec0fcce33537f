/* The items in a block of the file of -e, as if its checksum had passed. */
#include "default/memory_file.c" // NOLINT(bugprone-suspicious-include)
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *end = (const char *)data + size;
    pc_item item;
    for (const char *at = (const char *)data; take_item(&at, end, &item);)
        assert(item.value + item.value_size == at && at <= end);
    return 0;
}
