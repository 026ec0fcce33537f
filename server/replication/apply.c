/* Applying a primary's messages to a replica's cache. */
#include "follower.h"

static pc_time time_after(pc_time start, uint64_t seconds) {
    pc_time when = start + (pc_time)seconds;
    return when < UINT32_MAX ? when : UINT32_MAX;
}

/* A flush that is yet to come is scheduled here too, in case the primary dies first. It must not
 * run late, or it would drop what was stored after it. A primary says so when it has run, unless it
 * has no history: then the flush is run a second early, and every key is checked afterwards. */
bool replica_flush(struct replica *replica, uint64_t delay) {
    pc_time now = cache_now(replica->cache);
    pc_time when = time_after(replica->asked_at, delay - (delay && replica->primary_is_unnamed));
    if (cache_flush_at(&replica->caller, when > now ? when : now) != OUTCOME_DONE)
        return false;
    /* The flush that this one puts off may have run on one side only. */
    if (replica->primary_is_unnamed && delay && replica->flush_at)
        replica_go_back(replica, PHASE_PRUNING);
    else if (delay ? replica->flush_at && replica->flush_at <= cache_now(replica->cache)
                   : replica->primary_is_unnamed)
        replica_go_back(replica, PHASE_COPYING);
    replica->flush_at = delay ? when : 0;
    return true;
}

/* An item that the disk does not take keeps its old value, and is copied again later. */
static void import(struct replica *replica, const struct message *message, struct span value) {
    pc_item item = item_for(message->key);
    item.value = (char *)value.bytes;
    item.value_size = (uint32_t)value.size;
    item.header = (pc_header){
        .cas = message->cas,
        .expiry = message->time ? time_after(cache_now(replica->cache), message->time) : PC_NEVER,
        .flags = message->flags,
        .marks = message->marks};
    enum outcome outcome = cache_import(&replica->caller, &item);
    if (outcome == OUTCOME_IO_ERROR)
        replica->items_unwritten++;
    else if (outcome != OUTCOME_DONE && replica->items_refused++ == 0)
        complain("an item of the primary does not fit here, and is left out; give both servers the "
                 "same -I, -m and -o key_max");
}

static void apply_header(struct replica *replica, const struct message *message,
                         struct buffer *wanted) {
    pc_item own = item_for(message->key);
    char digest[DIGEST_SIZE];
    if (cache_export(&replica->caller, &own) == OUTCOME_DONE &&
        digest_make(digest, item_value(&own)) &&
        span_equals(message->value, (struct span){digest, sizeof digest}))
        import(replica, message, item_value(&own));
    else if (wanted)
        message_put_key(wanted, &own);
    cache_release(replica->cache, &own);
}

static bool apply_one(struct replica *replica, const struct message *message,
                      struct buffer *wanted) {
    if (cache_is_note(message->key))
        return true;
    switch (message->kind) {
    case MESSAGE_ITEM:
        import(replica, message, message->value);
        return true;
    case MESSAGE_NEW_HEADER:
        apply_header(replica, message, wanted);
        return true;
    case MESSAGE_ABSENT:
        return cache_evict(&replica->caller, message->key) == OUTCOME_DONE;
    case MESSAGE_FLUSH:
        return replica_flush(replica, message->time);
    default:
        return true;
    }
}

bool replica_apply(struct replica *replica, struct span messages, struct buffer *wanted) {
    bool written = true;
    if (!replica_lock(replica))
        return false;
    for (struct message message; written && message_take(&messages, &message);)
        written = apply_one(replica, &message, wanted);
    role_refresh(replica->role);
    replica_unlock(replica);
    if (!written)
        return link_fail(&replica->link, "our own engine cannot write");
    return messages.size == 0 || link_fail(&replica->link, "it sent a malformed message");
}
