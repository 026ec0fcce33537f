/* Parsing the text protocol, meta commands included. */
#ifndef PROTOCOL_TEXT_PARSE_H
#define PROTOCOL_TEXT_PARSE_H

#include "protocol/request.h"

/* False if more bytes are needed. The first `searched` bytes are known to have no line end. */
bool text_parse(const struct parser *parser, struct span input, size_t searched,
                struct request *request);

#endif
