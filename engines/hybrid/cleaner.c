/* The cleaner. */
#include "cleaner.h"

#include "flush.h"
#include "log_sync.h"

#include <string.h>

static bool note_result(struct cleaner *cleaner, struct cleaning_result result) {
    cleaner->has_dropped |= result.has_dropped;
    if (result.has_met_damage)
        *cleaner->keydir_is_due = true;
    return result.is_complete;
}

static bool sweep_expired(struct cleaner *cleaner) {
    struct database *database = cleaner->database;
    struct outlook outlook = space_outlook(&database->space, 0);
    uint32_t slot = victim_to_sweep(database, &cleaner->search, &outlook);
    if (slot == NO_SLOT)
        return false;
    if (note_result(cleaner, clean_segment(database, &cleaner->tools, slot, CLEAN_EXPIRED)))
        return true;
    victim_not_swept(database, slot);
    return false;
}

static void change_state(struct database *database, uint32_t slot, enum segment_state state) {
    pthread_mutex_lock(&database->log.lock);
    pthread_mutex_lock(&database->table.lock);
    if (state == SEGMENT_FREE)
        segments_free(&database->table.segments, slot);
    else
        database->table.segments.states[slot] = (unsigned char)state;
    pthread_mutex_unlock(&database->table.lock);
    pthread_mutex_unlock(&database->log.lock);
}

/* Only a segment that is closed and synced can be cleaned. Returns whether one more is, now. */
static bool sync_more(struct database *database, const struct outlook *outlook) {
    struct log *log = &database->log;
    const struct segments *segments = &database->table.segments;
    pthread_mutex_lock(&log->lock);
    bool is_in_the_way =
        log->head != NO_SLOT &&
        ((outlook->is_too_long && log->head == segments->count - 1) ||
         (outlook->is_full && outlook->may_evict && log->head == segments->oldest));
    if (is_in_the_way)
        log_close_segment(log);
    pthread_mutex_unlock(&log->lock);
    return (is_in_the_way || outlook->has_waiter) && log_has_full_segment(log) &&
           log_sync(log, false);
}

/* The reserve is sure to suffice only for the first segment of a round. */
static bool clean_one(struct cleaner *cleaner) {
    struct database *database = cleaner->database;
    struct outlook outlook = space_outlook(&database->space, cleaner->cleaned_count);
    struct victim victim = victim_to_clean(database, &cleaner->search, &outlook);
    if (victim.slot == NO_SLOT && cleaner->cleaned_count == 0 && sync_more(database, &outlook))
        victim = victim_to_clean(database, &cleaner->search, &outlook);
    if (victim.slot == NO_SLOT ||
        (victim.kind == CLEAN_EVICT && backup_is_in_the_way(cleaner->backup)))
        return false;
    if (!victim.is_empty) {
        if (cleaner->cleaned_count > 0 &&
            (victim.room_needed > outlook.room_beyond_reserve || outlook.has_waiter))
            return false;
        if (cleaner->cleaned_count == 0)
            space_provide(&database->space);
        if (!note_result(cleaner,
                         clean_segment(database, &cleaner->tools, victim.slot, victim.kind)))
            return false;
    }
    counts_add(&database->counts,
               victim.kind == CLEAN_EVICT ? COUNT_SEGMENTS_EVICTED : COUNT_SEGMENTS_CLEANED, 1);
    cleaner->has_dropped |= victim.kind == CLEAN_EVICT; /* or has come nearer to it */
    change_state(database, victim.slot, SEGMENT_CLEANED);
    cleaner->cleaned[cleaner->cleaned_count++] = victim.slot;
    return true;
}

/* After a failure the segments stay in the round, for the next pass. */
static bool free_cleaned(struct cleaner *cleaner) {
    struct database *database = cleaner->database;
    if (cleaner->cleaned_count == 0 || !log_sync(&database->log, false))
        return false;
    for (uint32_t i = 0; i < cleaner->cleaned_count; i++) {
        backup_before_freeing(cleaner->backup, &cleaner->tools.scan, cleaner->cleaned[i]);
        if (!log_file_erase_header(&database->file, cleaner->cleaned[i],
                                   database->table.segments.shift)) {
            events_fail(&database->counts.events, EVENT_WRITE_ERROR, "write to", strerror(errno));
            return false;
        }
        counts_add(&database->counts, COUNT_DISK_BYTES, 2 * (uint64_t)PAGE_SIZE_MIN);
    }
    if (!log_sync(&database->log, true))
        return false;
    while (cleaner->cleaned_count > 0)
        change_state(database, cleaner->cleaned[--cleaner->cleaned_count], SEGMENT_FREE);
    return true;
}

static bool reclaim_hot(struct database *database) {
    enum { STEPS = 64 };
    budget_follow_keydir(&database->budget);
    for (unsigned step = 0; step < STEPS; step++)
        if (!tier_reclaim(database->hot))
            return false;
    return true;
}

static int64_t pass(void *context) {
    struct cleaner *cleaner = context;
    struct database *database = cleaner->database;
    cleaner->has_dropped = backup_is_in_the_way(cleaner->backup);
    flush_catch_up(database, database_now(database));
    bool has_worked = backup_step(cleaner->backup, &cleaner->tools.scan);
    bool has_swept = sweep_expired(cleaner);
    while (cleaner->cleaned_count < ROUND_MAX && !cleaner->routine.is_stopping &&
           clean_one(cleaner))
        continue;
    bool has_freed = free_cleaned(cleaner);
    has_worked |= space_shrink(&database->space);
    space_end_pass(&database->space, has_freed, cleaner->has_dropped || has_swept);
    return reclaim_hot(database) || has_worked || has_swept || has_freed ? 0 : SECOND / 2;
}

bool cleaner_start(struct cleaner *cleaner, struct backup *backup, _Atomic bool *keydir_is_due) {
    struct database *database = backup->database;
    *cleaner =
        (struct cleaner){.database = database,
                         .backup = backup,
                         .keydir_is_due = keydir_is_due,
                         .routine = {"cleaner", pass, cleaner, &database->space.cleaning_needed,
                                     .is_background = true}};
    cleaner->tools.may_spare = UINT32_MAX;
    return scan_init(&cleaner->tools.scan, &database->file, &database->table.segments,
                     &database->counts.events) &&
           routine_start(&cleaner->routine);
}

void cleaner_stop(struct cleaner *cleaner) {
    routine_stop(&cleaner->routine);
    scan_destroy(&cleaner->tools.scan);
}
