/* Applying a primary's messages to a replica's cache. */
#include "applier.h"

#include "cache/copy.h"
#include "cache/fetch.h"
#include "cache/flush.h"
#include "cache/metadata.h"

enum { GROUP_MAX = 32 };

static const char *const cannot_write = "our own engine cannot write";

bool applier_init(struct applier *applier, struct role *role) {
    *applier = (struct applier){.role = role};
    bool ready = caller_init(&applier->caller, role->cache);
    caller_defer_writes(&applier->caller);
    return ready;
}

void applier_destroy(struct applier *applier) {
    caller_destroy(&applier->caller);
    prefix_check_destroy(&applier->prefix_check);
    refusals_clear(&applier->refusals);
}

void applier_forget_refusals(struct applier *applier) {
    refusals_clear(&applier->refusals);
}

bool applier_expects_flush(const struct applier *applier) {
    enum { SOON = 10 };
    return applier->flush_at != 0 && applier->flush_at <= cache_now(applier->caller.cache) + SOON;
}

static void need_recheck(struct applier *applier, enum recheck recheck) {
    if (recheck > applier->recheck)
        applier->recheck = recheck;
}

enum recheck applier_take_recheck(struct applier *applier) {
    enum recheck recheck = applier->recheck;
    applier->recheck = RECHECK_NONE;
    return recheck;
}

/* A flush that is yet to come is scheduled here too, in case the primary dies first. It must not
 * run late, or it would drop what was stored after it. A primary says so when it has run, unless it
 * has no history: then the flush is run a second early, and every key is checked afterwards. */
static bool flush(struct applier *applier, uint64_t delay, pc_time asked_at) {
    pc_time now = cache_now(applier->caller.cache);
    pc_time when = time_after(asked_at, delay - (delay && applier->primary_is_unnamed));
    if (cache_flush_at(&applier->caller, when > now ? when : now) != OUTCOME_DONE)
        return false;
    /* The flush that this one puts off may have run on one side only. */
    if (applier->primary_is_unnamed && delay && applier->flush_at)
        need_recheck(applier, RECHECK_ALL_KEYS);
    else if (delay ? applier->flush_at && applier->flush_at <= cache_now(applier->caller.cache)
                   : applier->primary_is_unnamed)
        need_recheck(applier, RECHECK_THEIR_KEYS);
    applier->flush_at = delay ? when : 0;
    if (!delay)
        refusals_clear(&applier->refusals);
    return true;
}

/* An item that the disk does not take keeps its old value, and is copied again later. */
static void import(struct applier *applier, const struct message *message) {
    pc_item item;
    message_to_item(message, &applier->caller.cache->clock, &item);
    enum outcome outcome = cache_import(&applier->caller, &item);
    if (outcome == OUTCOME_DONE) {
        refusals_remove(&applier->refusals, message->key);
    } else if (outcome == OUTCOME_IO_ERROR) {
        applier->items_unwritten++;
    } else {
        refusals_add(&applier->refusals, message->key);
        if (applier->items_refused++ == 0)
            complain("an item of the primary does not fit here, and is left out; give this server "
                     "the primary's -I and -o key_max, and at least its room");
    }
}

static void apply_header(struct applier *applier, const struct message *message,
                         struct buffer *wanted) {
    pc_item own = item_for(message->key);
    char digest[DIGEST_SIZE];
    struct message whole = *message;
    own.status = PC_TOO_LARGE;
    if (own.key_size <= applier->caller.cache->settings->key_max)
        cache_export(&applier->caller, (pc_item *[]){&own}, 1, false, 0);
    whole.value = item_value(&own);
    if (own.status == PC_OK && digest_make(digest, whole.value) &&
        span_equals(message->value, (struct span){digest, sizeof digest}))
        import(applier, &whole);
    else if (wanted)
        message_put_key(wanted, &own);
    cache_release(applier->caller.cache, &own);
}

/* It goes into our own log too, for replicas that follow us after a promotion. */
static void note_prefix(struct applier *applier, struct span prefix) {
    struct changes *changes = applier->caller.cache->changes;
    prefix_check_add(&applier->prefix_check, prefix);
    if (changes)
        changes_note(changes, CHANGE_PREFIX, prefix);
}

static bool apply_one(struct applier *applier, const struct message *message, pc_time asked_at,
                      struct buffer *wanted) {
    if (cache_is_note(message->key))
        return true;
    switch (message->kind) {
    case MESSAGE_ITEM:
        import(applier, message);
        return true;
    case MESSAGE_NEW_HEADER:
        apply_header(applier, message, wanted);
        return true;
    case MESSAGE_ABSENT:
        refusals_remove(&applier->refusals, message->key);
        return cache_evict(&applier->caller, message->key) == OUTCOME_DONE;
    case MESSAGE_FLUSH:
        return flush(applier, message->time, asked_at);
    case MESSAGE_PREFIX:
        note_prefix(applier, message->key);
        return true;
    default:
        return true;
    }
}

/* Has the engine wait for the memory of all their keys at once. */
static size_t take_group(struct applier *applier, struct span *messages,
                         struct message group[GROUP_MAX]) {
    const struct cache *cache = applier->caller.cache;
    pc_item items[GROUP_MAX];
    pc_item *keyed[GROUP_MAX];
    size_t count = 0;
    size_t keys = 0;
    for (; count < GROUP_MAX && message_take(messages, &group[count]); count++) {
        item_init(&items[count], group[count].key);
        if (items[count].key_size > 0 && items[count].key_size <= cache->settings->key_max)
            keyed[keys++] = &items[count];
    }
    if (keys > 1)
        cache_prefetch(cache, keyed, keys);
    return count;
}

const char *applier_apply(struct applier *applier, struct span messages, pc_time asked_at,
                          struct buffer *wanted) {
    bool written = true;
    uint64_t refused = applier->items_refused;
    struct message group[GROUP_MAX];
    for (size_t count; written && (count = take_group(applier, &messages, group)) > 0;)
        for (size_t i = 0; written && i < count; i++)
            written = apply_one(applier, &group[i], asked_at, wanted);
    cache_end_turn(&applier->caller);
    applier->items_unwritten +=
        !tickets_await(&applier->caller.cache->tickets, applier->caller.commit.ticket);
    applier->caller.commit = (struct commit){0};
    if (applier->items_refused > refused)
        written = role_note_copy(applier->role, false) && written;
    role_refresh(applier->role);
    return !written ? cannot_write : messages.size > 0 ? "it sent a malformed message" : NULL;
}

/* A flush cannot be called off, only put off. */
const char *applier_start(struct applier *applier, const struct message *summary,
                          bool primary_is_unnamed, pc_time asked_at) {
    const struct cache *cache = applier->caller.cache;
    applier->primary_is_unnamed = primary_is_unnamed;
    applier->flush_at = 0;
    if (summary->time == 0 && cache->flushes.last <= cache_now(cache))
        return NULL;
    return flush(applier, summary->time ? summary->time : UINT32_MAX, asked_at) ? NULL
                                                                                : cannot_write;
}
