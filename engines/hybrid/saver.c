/* The saver. */
#include "saver.h"

#include "keydir_file.h"

#include <string.h>

static uint64_t unsaved_bytes(const struct saver *saver) {
    return (uint64_t)((int64_t)tally_get(&saver->database->log.appended) - saver->saved_through);
}

static const char *cause(const struct saver *saver) {
    return errno == EFBIG && saver->database->options.max_size ? "max_size leaves no room for it"
                                                               : strerror(errno);
}

static bool save(struct saver *saver) {
    struct database *database = saver->database;
    uint64_t appended = tally_get(&database->log.appended);
    uint64_t flushes = database->flushes;
    if (!keydir_file_save(database, &saver->routine.is_stopping))
        return false;
    saver->saved_through = (int64_t)appended;
    saver->saved_flushes = flushes;
    events_count(&database->counts.events, EVENT_CHECKPOINT);
    return true;
}

/* While there are writes, saving adds at most a third to them. After a flush it frees the room of
 * the old file. */
static bool is_worth_saving(const struct saver *saver) {
    enum { TAIL_SEGMENTS = 32, TAIL_BYTES = 128 << 20, IDLE_SECONDS = 10 };
    const struct database *database = saver->database;
    uint64_t size = space_keydir_file_size(&database->space);
    uint64_t least = smaller(TAIL_BYTES, (uint64_t)TAIL_SEGMENTS << database->table.segments.shift);
    return unsaved_bytes(saver) >=
               larger(least, saver->idle_seconds < IDLE_SECONDS ? 3 * size : size) ||
           (saver->saved_flushes != database->flushes &&
            tally_get(&database->space.keydir_file_bytes) > 2 * size);
}

static void save_if_worthwhile(struct saver *saver) {
    enum { SECONDS_AFTER_FAILURE = 10 };
    bool is_due = atomic_exchange(&saver->is_due, false);
    if ((!is_due && !is_worth_saving(saver)) || save(saver) || saver->routine.is_stopping)
        return;
    events_note(&saver->database->counts.events, "save the keydir of", cause(saver));
    saver->seconds_to_retry = SECONDS_AFTER_FAILURE;
    if (is_due)
        saver->is_due = true;
}

static int64_t step(void *context) {
    struct saver *saver = context;
    uint64_t appended = tally_get(&saver->database->log.appended);
    saver->idle_seconds = appended == saver->seen ? saver->idle_seconds + 1 : 0;
    saver->seen = appended;
    if (saver->seconds_to_retry == 0 || --saver->seconds_to_retry == 0)
        save_if_worthwhile(saver);
    return SECOND;
}

bool saver_start(struct saver *saver, struct database *database, uint64_t replayed) {
    *saver =
        (struct saver){.database = database,
                       .routine = {"saver", step, saver, &saver->wakeup, .is_background = true},
                       .saved_through = -(int64_t)replayed};
    wakeup_init(&saver->wakeup);
    return routine_start(&saver->routine);
}

/* A short tail is read sooner than a large keydir is written. If two files do not fit, one may. */
void saver_stop(struct saver *saver) {
    struct database *database = saver->database;
    if (!routine_stop(&saver->routine))
        return;
    saver->routine.is_stopping = false;
    if (!saver->is_due && unsaved_bytes(saver) <= space_keydir_file_size(&database->space) / 64 &&
        tally_get(&database->space.keydir_file_bytes) > 0)
        return;
    bool is_saved = save(saver);
    if (!is_saved && is_out_of_room(errno)) {
        keydir_file_remove(database);
        is_saved = save(saver);
    }
    if (!is_saved)
        database->host->log(database->host, PC_LOG_ERROR,
                            "cannot save the keydir of %s, so the next start takes longer: %s",
                            database->options.log.text, cause(saver));
}
