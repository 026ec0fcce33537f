/* The table of opcodes. */
#include "opcodes.h"

#define GET COMMAND_FETCH, 0, REQUIRED, ABSENT, .options = 0
#define GET_AND_TOUCH COMMAND_FETCH, 4, REQUIRED, ABSENT, .options = OP_TOUCH
#define STORE(how) COMMAND_STORE, 8, REQUIRED, OPTIONAL, .mode = (how)
#define JOIN(how) COMMAND_STORE, 0, REQUIRED, OPTIONAL, .mode = (how)
#define DELETE COMMAND_DELETE, 0, REQUIRED, .value = ABSENT
#define ARITHMETIC(how) COMMAND_ARITHMETIC, 20, REQUIRED, ABSENT, .options = (how)
#define BARE(what) .command = (what)

static const struct opcode opcodes[] = {
    [0x00] = {GET},
    [0x01] = {STORE(STORE_SET), .options = OP_DROP_IF_HUGE},
    [0x02] = {STORE(STORE_ADD)},
    [0x03] = {STORE(STORE_REPLACE)},
    [0x04] = {DELETE},
    [0x05] = {ARITHMETIC(0)},
    [0x06] = {ARITHMETIC(OP_DECREMENT)},
    [0x07] = {BARE(COMMAND_QUIT)},
    [0x08] = {BARE(COMMAND_FLUSH), .extras = 4},
    [0x09] = {GET, .quiet = true},
    [0x0a] = {BARE(COMMAND_NOOP)},
    [0x0b] = {BARE(COMMAND_VERSION)},
    [0x0c] = {GET, .returns_key = true},
    [0x0d] = {GET, .returns_key = true, .quiet = true},
    [0x0e] = {JOIN(STORE_APPEND)},
    [0x0f] = {JOIN(STORE_PREPEND)},
    [0x10] = {BARE(COMMAND_STATS), .key = OPTIONAL, .value = OPTIONAL},
    [0x11] = {STORE(STORE_SET), .options = OP_DROP_IF_HUGE, .quiet = true},
    [0x12] = {STORE(STORE_ADD), .quiet = true},
    [0x13] = {STORE(STORE_REPLACE), .quiet = true},
    [0x14] = {DELETE, .quiet = true},
    [0x15] = {ARITHMETIC(0), .quiet = true},
    [0x16] = {ARITHMETIC(OP_DECREMENT), .quiet = true},
    [0x17] = {BARE(COMMAND_QUIT), .quiet = true},
    [0x18] = {BARE(COMMAND_FLUSH), .extras = 4, .quiet = true},
    [0x19] = {JOIN(STORE_APPEND), .quiet = true},
    [0x1a] = {JOIN(STORE_PREPEND), .quiet = true},
    [0x1c] = {COMMAND_FETCH, 4, REQUIRED, ABSENT, .options = OP_TOUCH | OP_NO_VALUE},
    [0x1d] = {GET_AND_TOUCH},
    [0x1e] = {GET_AND_TOUCH, .quiet = true},
    [0x20] = {BARE(COMMAND_SASL_LIST)},
    [0x21] = {BARE(COMMAND_SASL_AUTH), .key = REQUIRED, .value = OPTIONAL},
    [0x22] = {BARE(COMMAND_SASL_AUTH), .key = REQUIRED, .value = OPTIONAL},
    [0x23] = {GET_AND_TOUCH, .returns_key = true},
    [0x24] = {GET_AND_TOUCH, .returns_key = true, .quiet = true},
    [0x25] = {BARE(COMMAND_REFUSED)},
};

const struct opcode *binary_opcode(uint8_t number) {
    return &opcodes[number < LENGTH_OF(opcodes) ? number : LENGTH_OF(opcodes) - 1];
}
