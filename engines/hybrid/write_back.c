/* The write-back buffer. Records lie in it as in the log. None wraps round: zeros fill the end of
 * the ring instead. */
#include "write_back.h"

#include <stdlib.h>
#include <string.h>

bool write_back_init(struct write_back *buffer, struct space *space, size_t size) {
    *buffer = (struct write_back){.log = space->log,
                                  .space = space,
                                  .ring = size ? malloc(size) : NULL,
                                  .size = (uint32_t)size};
    return size == 0 || buffer->ring;
}

void write_back_destroy(struct write_back *buffer) {
    free(buffer->ring);
}

static struct bytes rest_from(const struct write_back *buffer, uint64_t offset) {
    return (struct bytes){buffer->ring + offset % buffer->size,
                          buffer->size - offset % buffer->size};
}

static bool find_oldest(struct write_back *buffer, struct log_record *record) {
    while (buffer->first < buffer->end) {
        if (log_record_decode(rest_from(buffer, buffer->first), record))
            return true;
        buffer->first += rest_from(buffer, buffer->first).size;
    }
    return false;
}

static bool move_oldest(struct write_back *buffer, const struct log_record *record) {
    struct log *log = buffer->log;
    struct record_id place = {hash_of(log->file, record->key),
                              ADDRESS_LIMIT + buffer->first % buffer->size};
    struct entry entry;
    if (table_get(log->table, place, &entry)) {
        struct entry moved = entry;
        moved.address = log_append(log, record);
        if (!moved.address)
            return false;
        table_replace(log->table, &entry, &moved);
    }
    buffer->first += log_record_size(record);
    return true;
}

/* What a record takes, with the zeros before it. */
static uint64_t room_for(const struct write_back *buffer, uint32_t size) {
    size_t rest = rest_from(buffer, buffer->end).size;
    return size + (rest < size ? rest : 0);
}

bool write_back_make_room(struct write_back *buffer, uint32_t size) {
    struct log_record record;
    while (buffer->end + room_for(buffer, size) - buffer->first > buffer->size &&
           find_oldest(buffer, &record))
        if (!move_oldest(buffer, &record))
            return false;
    return true;
}

uint64_t write_back_put(struct write_back *buffer, const struct log_record *record) {
    uint32_t size = log_record_size(record);
    memset(buffer->ring + buffer->end % buffer->size, 0, room_for(buffer, size) - size);
    buffer->end += room_for(buffer, size);
    uint64_t offset = (buffer->end - size) % buffer->size;
    log_record_encode(buffer->ring + offset, record, 0);
    return ADDRESS_LIMIT + offset;
}

void write_back_clear(struct write_back *buffer) {
    buffer->first = buffer->end;
}

bool write_back_read(struct write_back *buffer, const struct entry *entry, char *to) {
    struct entry now;
    pthread_mutex_lock(&buffer->log->lock);
    bool is_there =
        table_get(buffer->log->table, (struct record_id){entry->hash, entry->address}, &now) &&
        now.size == entry->size;
    if (is_there)
        memcpy(to, buffer->ring + (entry->address - ADDRESS_LIMIT), entry->size);
    pthread_mutex_unlock(&buffer->log->lock);
    return is_there;
}

enum progress { DRAINED, MORE, NO_ROOM, FAILED };

static enum progress drain_some(struct write_back *buffer, pc_time until, struct demand *demand) {
    enum { BATCH = 64 };
    struct log_record record;
    for (unsigned i = 0; i < BATCH; i++) {
        if (!find_oldest(buffer, &record) || record.header.last_use > until)
            return log_write_out(buffer->log) ? DRAINED : FAILED;
        demand->size = log_record_size(&record);
        if (!space_admits(buffer->space, demand))
            return NO_ROOM;
        if (!move_oldest(buffer, &record))
            return FAILED;
        space_end_demand(buffer->space, demand);
    }
    return MORE;
}

bool write_back_drain(struct write_back *buffer, pc_time until) {
    struct demand demand = {0};
    enum progress progress = buffer->ring ? MORE : DRAINED;
    while (progress == MORE ||
           (progress == NO_ROOM && space_await(buffer->space, &demand) == PC_OK)) {
        pthread_mutex_lock(&buffer->log->lock);
        progress = drain_some(buffer, until, &demand);
        pthread_mutex_unlock(&buffer->log->lock);
    }
    space_end_demand(buffer->space, &demand);
    return progress == DRAINED;
}
