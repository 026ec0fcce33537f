/* Parsing the meta commands. */
#ifndef PROTOCOL_META_PARSE_H
#define PROTOCOL_META_PARSE_H

#include "protocol/request.h"

/* `name` is two letters, the first an m; `rest` is the line after it. Returns false if that is no
 * meta command. */
bool meta_parse(const struct parser *parser, struct span name, struct span rest,
                struct request *request);

#endif
