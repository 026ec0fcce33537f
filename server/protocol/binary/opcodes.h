/* What each opcode of the binary protocol means. */
#ifndef PROTOCOL_BINARY_OPCODES_H
#define PROTOCOL_BINARY_OPCODES_H

#include "protocol/request.h"
#include "wire/binary.h"

enum presence { ABSENT, REQUIRED, OPTIONAL };

struct opcode {
    enum command command;
    uint8_t extras;
    enum presence key, value;
    uint32_t options;
    enum store_mode mode;
    bool quiet;
    bool returns_key;
};

/* An unknown opcode's command is COMMAND_REFUSED. */
const struct opcode *binary_opcode(uint8_t number);

#endif
