/* Replies to the meta commands. */
#ifndef PROTOCOL_META_FORMAT_H
#define PROTOCOL_META_FORMAT_H

#include "protocol/reply.h"

void meta_format_result(struct reply *reply, const struct request *request, struct result *result,
                        const struct cache *cache);

#endif
