/* Replies in the classic text protocol. */
#ifndef PROTOCOL_TEXT_FORMAT_H
#define PROTOCOL_TEXT_FORMAT_H

#include "protocol/reply.h"

void text_format_value(struct reply *reply, pc_item *item, bool with_cas);
void text_format_result(struct reply *reply, const struct request *request,
                        const struct result *result);

#endif
