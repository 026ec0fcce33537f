/* The binary protocol's header and statuses. Numbers are big-endian.
 *
 *   0       1        2          4        5      6                 8      12       16    24
 *   | magic | opcode | key size | extras | type | vbucket, status | body | opaque | cas |
 *
 * The body is the extras, then the key, then the value. */
#ifndef WIRE_BINARY_H
#define WIRE_BINARY_H

enum { BINARY_HEADER = 24, BINARY_REQUEST = 0x80, BINARY_RESPONSE = 0x81 };

enum binary_status {
    BINARY_OK = 0x00,
    BINARY_NOT_FOUND = 0x01,
    BINARY_EXISTS = 0x02,
    BINARY_TOO_LARGE = 0x03,
    BINARY_INVALID = 0x04,
    BINARY_NOT_STORED = 0x05,
    BINARY_NOT_NUMBER = 0x06,
    BINARY_AUTH_ERROR = 0x20,
    BINARY_AUTH_CONTINUE = 0x21,
    BINARY_UNKNOWN_COMMAND = 0x81,
    BINARY_NO_MEMORY = 0x82,
    BINARY_NOT_SUPPORTED = 0x83,
    BINARY_INTERNAL_ERROR = 0x84,
    BINARY_TEMPORARY_FAILURE = 0x86,
};

#endif
