/* Fuzzes the parser of dumps. A fuzzer cannot guess checksums, so each input is also made into an
 * item of a sound dump, which must be read back, and refused once it is cut or changed. */
#include "ctl/transfer/dump_format.h"
#include "fuzz.h"

#include <stdlib.h>

static void require(bool condition) {
    if (!condition)
        abort();
}

/* Returns whether the dump is whole. Whatever the parser accepts must be written the same way. */
static bool read_dump(struct span dump) {
    struct dump_state reading = {0};
    struct dump_state writing = {0};
    struct dump_record record;
    struct buffer again = {0};
    struct span rest = dump;
    enum dump_step step;
    while ((step = dump_parse(&reading, rest, &record)) != DUMP_NEEDS_MORE && step != DUMP_FAULTY) {
        require(record.size > 0 && record.size <= rest.size);
        rest = span_after(rest, record.size);
        if (step == DUMP_ITEM)
            dump_put_item(&writing, &again, &record.item);
        else
            (step == DUMP_STARTED ? dump_put_start : dump_put_end)(&writing, &again);
    }
    require(step == DUMP_FAULTY ? record.fault != NULL : record.size > rest.size);
    require(span_equals(buffer_span(&again), span_between(dump.bytes, rest.bytes)));
    buffer_free(&again);
    return reading.ended && rest.size == 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct span input = {(const char *)data, size};
    if (size < 2)
        return 0;
    read_dump(input);

    struct dump_state state = {0};
    struct buffer dump = {0};
    size_t key_size = 1 + data[0] % size;
    dump_put_start(&state, &dump);
    dump_put_item(
        &state, &dump,
        &(struct item){{input.bytes, key_size}, span_after(input, key_size), data[0], data[1]});
    dump_put_end(&state, &dump);
    require(!dump.failed && read_dump(buffer_span(&dump)));
    size_t at = ((size_t)data[0] << 8 | data[1]) % dump.size;
    require(!read_dump((struct span){dump.bytes, at}));
    dump.bytes[at] = (char)(dump.bytes[at] ^ 1 << data[size - 1] % 8);
    require(!read_dump(buffer_span(&dump)));
    buffer_free(&dump);
    return 0;
}
