/* The steps that the cache's commands are made of. For this folder only. */
#ifndef CACHE_STEPS_H
#define CACHE_STEPS_H

#include "cache.h"

enum { COPIED_MAX = 256 << 10 }; /* for pc_read, in a look-up of several keys */

static inline enum outcome outcome_of(pc_status status) {
    switch (status) {
    case PC_OK:
        return OUTCOME_DONE;
    case PC_NOT_FOUND:
        return OUTCOME_NOT_FOUND;
    case PC_EXISTS:
        return OUTCOME_EXISTS;
    case PC_NOT_NUMBER:
        return OUTCOME_NOT_NUMBER;
    case PC_TOO_LARGE:
        return OUTCOME_TOO_LARGE;
    case PC_NO_MEMORY:
        return OUTCOME_NO_MEMORY;
    default:
        return OUTCOME_IO_ERROR;
    }
}

static inline bool is_tombstone(const pc_item *item) {
    return item->header.marks & MARK_TOMBSTONE;
}

static inline bool blocks_adding(const pc_item *item) {
    return is_tombstone(item) && !(item->header.marks & MARK_DELETED);
}

/* With -C clients see a CAS of 0, and none matches. */
static inline bool cas_matches(const struct cache *cache, const struct operation *op,
                               const pc_item *item) {
    if (op->options & OP_BY_REVISION)
        return op->cas == item->header.revision;
    return op->cas == (cache->settings->cas_enabled ? item->header.cas : 0);
}

/* The reply must wait until the write is durable. */
static inline void take_ticket(struct caller *caller, const pc_write *write) {
    commit_include(&caller->commit, (struct commit){.ticket = write->ticket});
    caller->has_deferred |= (write->flags & PC_DEFER) != 0;
}

/* The reply must wait for the gate too. */
static inline void take_position(struct caller *caller, uint64_t position) {
    struct gate *gate = &caller->cache->gate;
    if (gate_checks_acknowledgements(gate))
        caller->commit.position = position;
    if (gate->is_replica)
        gate->stray_writes++;
}

/* A flush whose time has come goes into the log first. */
static inline void log_change(struct caller *caller, enum change_kind kind, struct span key) {
    struct cache *cache = caller->cache;
    if (!cache->changes)
        return;
    if (cache->flushes.pending)
        flushes_done(&cache->flushes);
    take_position(caller, changes_note(cache->changes, kind, key));
}

/* Every write ends here. Replicas are told even of a write that found nothing: they may still
 * have a key that was evicted here. */
static inline pc_status finish_change(struct caller *caller, enum change_kind kind,
                                      const pc_item *item, const pc_write *write,
                                      pc_status status) {
    take_ticket(caller, write);
    if (status != PC_EXISTS)
        log_change(caller, kind, item_key(item));
    return status;
}

static inline pc_status finish_write(struct caller *caller, const pc_item *item,
                                     const pc_write *write, pc_status status) {
    return finish_change(caller, CHANGE_ITEM, item, write, status);
}

static inline pc_status step_store_as(struct caller *caller, pc_item *item, pc_write *write) {
    const struct storage *storage = &caller->cache->storage;
    write->flags = caller->write_flags;
    return finish_write(caller, item, write,
                        storage->functions->store(storage->engine, item, write));
}

static inline pc_status step_store(struct caller *caller, pc_item *item, pc_write write) {
    return step_store_as(caller, item, &write);
}

static inline pc_status step_remove(struct caller *caller, pc_item *item, pc_write write) {
    const struct storage *storage = &caller->cache->storage;
    write.flags = caller->write_flags;
    return finish_write(caller, item, &write,
                        storage->functions->remove(storage->engine, item, &write));
}

/* A key as it was when a command looked. A tombstone is absent to the command, yet a write must
 * still expect it. */
struct lookup {
    pc_item item;
    pc_status status; /* PC_NOT_FOUND for a tombstone */
    pc_write unchanged;
};

struct lookup step_look_up(struct caller *caller, struct span key, uint32_t flags);

/* A write for a key that is present, and no tombstone. */
static inline pc_write write_if_visible(void) {
    pc_write write = write_if(PC_IF_PRESENT);
    write.expected.marks = MARK_TOMBSTONE;
    return write;
}

/* For a command that changes nothing because the key is absent. */
static inline void note_absent(struct caller *caller, struct span key) {
    log_change(caller, CHANGE_ITEM, key);
}

/* The expiry of an item that OP_CREATE makes. */
static inline pc_time created_expiry(const struct cache *cache, const struct operation *op) {
    return clock_expiry(&cache->clock,
                        op->options & OP_TOUCH_LAST ? op->exptime : op->create_exptime);
}

#endif
