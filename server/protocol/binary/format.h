/* Replies in the binary protocol. */
#ifndef PROTOCOL_BINARY_FORMAT_H
#define PROTOCOL_BINARY_FORMAT_H

#include "protocol/reply.h"
#include "wire/binary.h"

struct packet {
    enum binary_status status;
    uint64_t cas;
    struct span extras, key, value;
    pc_item *item; /* its value, in place of `value` */
};
void binary_format_packet(struct reply *reply, const struct request *request,
                          const struct packet *packet);
void binary_format_status(struct reply *reply, const struct request *request,
                          enum binary_status status, const char *message);
void binary_format_result(struct reply *reply, const struct request *request,
                          struct result *result);

#endif
