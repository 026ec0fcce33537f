/* Acknowledgements that wait for a commit. */
#include "acks.h"

#include "protocol/format.h"

struct ack {
    size_t start, end;
    struct commit commit;
    enum protocol protocol;
    uint8_t opcode;
    uint32_t opaque;
};

void acks_defer(struct reply *reply, size_t start, struct commit commit,
                const struct request *request) {
    struct ack ack = {start,           reply->bytes.size, commit, request->protocol,
                      request->opcode, request->opaque};
    buffer_append(&reply->acks, &ack, sizeof ack);
    reply->bytes.failed |= reply->acks.failed;
    commit_include(&reply->commit, commit);
}

static void replace_failed(struct reply *reply, const struct cache *cache) {
    struct reply mended = {.bytes.failed = reply->bytes.failed};
    size_t done = 0;
    for (size_t i = 0; i < BUFFER_COUNT(&reply->acks, struct ack); i++) {
        const struct ack *ack = BUFFER_ITEMS(&reply->acks, struct ack) + i;
        enum outcome outcome = cache_commit_outcome(cache, ack->commit);
        if (outcome == OUTCOME_DONE)
            continue;
        reply_move_range(&mended, reply, done, ack->start);
        format_error(&mended,
                     &(struct request){
                         .protocol = ack->protocol, .opcode = ack->opcode, .opaque = ack->opaque},
                     outcome);
        done = ack->end;
    }
    reply_move_range(&mended, reply, done, reply->bytes.size);
    reply_free(reply, cache);
    *reply = mended;
}

/* A failure counts for all earlier writes too, and a closed gate for all later ones. */
static bool has_failure(const struct reply *reply, const struct cache *cache) {
    struct commit earliest = {0};
    for (size_t i = BUFFER_COUNT(&reply->acks, struct ack); i-- > 0;) {
        struct commit each = BUFFER_ITEMS(&reply->acks, struct ack)[i].commit;
        earliest = (struct commit){each.ticket ? each.ticket : earliest.ticket,
                                   each.position ? each.position : earliest.position};
    }
    return cache_commit_outcome(cache, earliest) != OUTCOME_DONE ||
           cache_commit_outcome(cache, reply->commit) != OUTCOME_DONE;
}

bool acks_settle(struct reply *reply, const struct cache *cache) {
    bool has_failed = has_failure(reply, cache);
    if (has_failed)
        replace_failed(reply, cache);
    reply->acks.size = 0;
    reply->commit = (struct commit){0};
    return !has_failed;
}
