/* Parsing the binary protocol. */
#ifndef PROTOCOL_BINARY_PARSE_H
#define PROTOCOL_BINARY_PARSE_H

#include "protocol/request.h"

/* False if more bytes are needed. */
bool binary_parse(const struct parser *parser, struct span input, struct request *request);

#endif
