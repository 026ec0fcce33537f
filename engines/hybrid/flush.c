/* Flushing. The static functions need the root's lock. */
#include "flush.h"

static bool flush_now(struct database *database) {
    struct log *log = &database->log;
    struct root root = database->file.root;
    pthread_mutex_lock(&log->lock);
    root.first_sequence = log->header.sequence + 1;
    root.revision = log->revision;
    root.flush_at = 0;
    bool is_flushed = log_close_segment(log) && database_save_root(database, &root);
    if (is_flushed) {
        tier_flush(database->hot, log->revision);
        table_clear(&database->table);
        write_back_clear(&database->write_back);
        database->first_sequence = root.first_sequence;
        database->flushes++;
        database->flush_at = 0;
    }
    pthread_mutex_unlock(&log->lock);
    budget_follow_keydir(&database->budget);
    wakeup_signal(&database->space.cleaning_needed);
    return is_flushed;
}

static bool flush_later(struct database *database, pc_time when) {
    struct root root = database->file.root;
    root.flush_at = when;
    if (!database_save_root(database, &root))
        return false;
    database->flush_at = when;
    return true;
}

bool flush_carry_out(struct database *database) {
    pthread_mutex_lock(&database->file.root_lock);
    bool is_done = !flush_is_due(database, database_now(database)) || flush_now(database);
    pthread_mutex_unlock(&database->file.root_lock);
    return is_done;
}

pc_status flush_at(struct database *database, pc_time when) {
    pthread_mutex_lock(&database->file.root_lock);
    pc_time now = database_now(database);
    bool is_done = ((when > now && !flush_is_due(database, now)) || flush_now(database)) &&
                   (when <= now || flush_later(database, when));
    pthread_mutex_unlock(&database->file.root_lock);
    return is_done ? PC_OK : PC_IO_ERROR;
}
