/* A few bytes of the server's own, kept with a persistent engine's items.
 *
 * An engine without the "metadata" extension gets a note instead: an item that no command shows,
 * but that a flush or an eviction can take. Release 1.0.0 kept a replica's primary in that note on
 * every engine. */
#include "metadata.h"

#include "steps.h"

/* No line of the text protocol can name it. */
static struct span note_key(void) {
    return span_of("plugcached\nreplica of");
}

bool cache_is_note(struct span key) {
    return span_equals(key, note_key());
}

static bool is_persistent(const struct cache *cache) {
    return cache->plugin->capabilities & PC_PERSISTENT;
}

static void count_note(struct cache *cache, bool present) {
    cache->note_outlives = present ? flushes_done(&cache->flushes) + 1 : 0;
}

bool cache_has_note(struct cache *cache) {
    uint64_t outlives = cache->note_outlives;
    return outlives != 0 && outlives > flushes_done(&cache->flushes);
}

/* Reading it is an access, which keeps it from being evicted. `to` may be NULL. */
static pc_status read_note(struct cache *cache, struct buffer *to) {
    pc_item note = item_for(note_key());
    pc_status status = storage_get(&cache->engine, &note, (pc_read){0});
    if (status == PC_OK && !is_tombstone(&note))
        status = PC_NOT_FOUND;
    if (status == PC_OK && to)
        buffer_append_span(to, item_value(&note));
    cache_release(cache, &note);
    count_note(cache, status == PC_OK);
    return status;
}

static pc_status write_note(struct cache *cache, struct span bytes) {
    pc_item note = item_for(note_key());
    pc_write write = write_if(PC_ALWAYS);
    note.value = (char *)bytes.bytes;
    note.value_size = (uint32_t)bytes.size;
    note.header.marks = MARK_TOMBSTONE;
    pc_status status = cache->engine.functions->store(cache->engine.engine, &note, &write);
    if (status != PC_OK)
        return status;
    count_note(cache, true);
    return tickets_await(&cache->tickets, write.ticket) ? PC_OK : PC_IO_ERROR;
}

static void remove_note(struct cache *cache) {
    pc_item note = item_for(note_key());
    pc_write write = write_if(PC_ALWAYS);
    if (cache->engine.functions->remove(cache->engine.engine, &note, &write) == PC_OK)
        count_note(cache, false);
}

bool cache_load_metadata(struct cache *cache, struct buffer *bytes, bool *lacks_items) {
    char saved[PC_METADATA_MAX];
    uint32_t size = 0;
    /* The note comes first: where there are both, release 1.0.0 ran last. */
    pc_status status = is_persistent(cache) ? read_note(cache, bytes) : PC_NOT_FOUND;
    if (status == PC_NOT_FOUND && cache->metadata)
        status = cache->metadata->load(cache->engine.engine, saved, &size);
    *lacks_items = status == PC_INVALID;
    if (status == PC_OK || *lacks_items)
        buffer_append(bytes, saved, size);
    return (status == PC_OK || status == PC_NOT_FOUND || *lacks_items) && !bytes->failed;
}

bool cache_save_metadata(struct cache *cache, struct span bytes) {
    if (!cache->metadata)
        return !is_persistent(cache) || write_note(cache, bytes) == PC_OK;
    if (cache_has_note(cache))
        remove_note(cache);
    return cache->metadata->save(cache->engine.engine, bytes.bytes, (uint32_t)bytes.size) == PC_OK;
}

bool cache_lost_metadata(struct cache *cache) {
    return is_persistent(cache) && !cache->metadata && read_note(cache, NULL) == PC_NOT_FOUND;
}
