/* Acknowledgements that wait for a ticket. */
#include "acks.h"

#include "protocol/format.h"

struct ack {
    size_t start, end;
    pc_ticket ticket;
    enum protocol protocol;
    uint8_t opcode;
    uint32_t opaque;
};

void acks_defer(struct reply *reply, size_t start, pc_ticket ticket,
                const struct request *request) {
    struct ack ack = {start,           reply->bytes.size, ticket, request->protocol,
                      request->opcode, request->opaque};
    buffer_append(&reply->acks, &ack, sizeof ack);
    reply->bytes.failed |= reply->acks.failed;
    if (ticket > reply->ticket)
        reply->ticket = ticket;
}

static void replace_failed(struct reply *reply, const struct cache *cache) {
    struct reply mended = {.bytes.failed = reply->bytes.failed};
    size_t done = 0;
    for (size_t i = 0; i < BUFFER_COUNT(&reply->acks, struct ack); i++) {
        const struct ack *ack = BUFFER_ITEMS(&reply->acks, struct ack) + i;
        if (!ticket_failed(&cache->tickets, ack->ticket))
            continue;
        reply_move_range(&mended, reply, done, ack->start);
        format_error(&mended,
                     &(struct request){
                         .protocol = ack->protocol, .opcode = ack->opcode, .opaque = ack->opaque},
                     OUTCOME_IO_ERROR);
        done = ack->end;
    }
    reply_move_range(&mended, reply, done, reply->bytes.size);
    reply_free(reply, cache);
    *reply = mended;
}

void acks_settle(struct reply *reply, const struct cache *cache) {
    if (reply->acks.size > 0 &&
        ticket_failed(&cache->tickets, BUFFER_ITEMS(&reply->acks, struct ack)->ticket))
        replace_failed(reply, cache);
    reply->acks.size = 0;
    reply->ticket = 0;
}
