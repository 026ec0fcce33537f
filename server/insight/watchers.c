/* Lines for watchers, in memcached's format. */
#include "watchers.h"

#include "base/encoding.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

struct watcher {
    unsigned kinds;
    uint64_t skipped; /* since its last line */
    size_t size;
    char lines[WATCHER_BYTES];
};

/* Puts `next` in the place of `old`, either of which may be NULL. */
static bool replace(struct watchers *watchers, const struct watcher *old, struct watcher *next) {
    bool found = false;
    unsigned kinds = 0;
    pthread_mutex_lock(&watchers->lock);
    for (size_t i = 0; i < WATCHERS_MAX; i++) {
        if (!found && watchers->each[i] == old) {
            watchers->each[i] = next;
            found = true;
        }
        kinds |= watchers->each[i] ? watchers->each[i]->kinds : 0;
    }
    watchers->kinds = kinds;
    if (kinds == 0)
        buffer_free(&watchers->line);
    pthread_mutex_unlock(&watchers->lock);
    return found;
}

struct watcher *watchers_add(struct watchers *watchers, unsigned kinds) {
    struct watcher *watcher = calloc(1, sizeof *watcher);
    if (watcher)
        watcher->kinds = kinds;
    if (watcher && replace(watchers, NULL, watcher))
        return watcher;
    free(watcher);
    return NULL;
}

void watchers_remove(struct watchers *watchers, struct watcher *watcher) {
    replace(watchers, watcher, NULL);
    free(watcher);
}

static bool has_lines(const struct watcher *watcher) {
    return watcher->size > 0 || watcher->skipped > 0;
}

bool watchers_have_lines(struct watchers *watchers, const struct watcher *watcher) {
    pthread_mutex_lock(&watchers->lock);
    bool has_any = has_lines(watcher);
    pthread_mutex_unlock(&watchers->lock);
    return has_any;
}

bool watchers_take(struct watchers *watchers, struct watcher *watcher, struct buffer *to) {
    pthread_mutex_lock(&watchers->lock);
    bool had_any = has_lines(watcher);
    buffer_append(to, watcher->lines, watcher->size);
    if (watcher->skipped > 0)
        buffer_printf(to, "skipped=%" PRIu64 "\n", watcher->skipped);
    watcher->size = watcher->skipped = 0;
    pthread_mutex_unlock(&watchers->lock);
    return had_any;
}

/* After one line is dropped so are the rest, until the watcher has been told. */
static bool has_room(const struct watcher *watcher, size_t size) {
    return watcher->skipped == 0 && size <= WATCHER_BYTES - watcher->size;
}

static void compose(struct watchers *watchers, const char *type, struct span key,
                    const char *rest) {
    struct buffer *line = &watchers->line;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    buffer_printf(line, "ts=%lld.%06ld gid=%" PRIu64 " type=%s%s", (long long)now.tv_sec,
                  now.tv_nsec / 1000, watchers->last_id, type, key.size > 0 ? " key=" : "");
    percent_encode(line, key);
    buffer_printf(line, " %s\n", rest);
}

void watchers_tell(struct watchers *watchers, enum watch_kind kind, const char *type,
                   struct span key, const char *format, ...) {
    struct buffer *line = &watchers->line;
    pthread_mutex_lock(&watchers->lock);
    watchers->last_id++;
    line->size = 0;
    line->failed = false;
    for (size_t i = 0; i < WATCHERS_MAX; i++) {
        struct watcher *watcher = watchers->each[i];
        if (!watcher || !(watcher->kinds & kind))
            continue;
        if (line->size == 0 && has_room(watcher, 0)) {
            char rest[256];
            va_list arguments;
            va_start(arguments, format);
            vsnprintf(rest, sizeof rest, format, arguments);
            va_end(arguments);
            compose(watchers, type, key, rest);
        }
        bool fits = !line->failed && has_room(watcher, line->size);
        if (fits)
            memcpy(watcher->lines + watcher->size, buffer_span(line).bytes, line->size);
        watcher->size += fits ? line->size : 0;
        watcher->skipped += !fits;
        ++*(fits ? &watchers->sent : &watchers->skipped);
    }
    pthread_mutex_unlock(&watchers->lock);
    wait_list_resume(&watchers->waiting, 0, SIZE_MAX);
}

void watchers_report(struct watchers *watchers, pc_emit *emit, void *context) {
    uint64_t count = 0;
    pthread_mutex_lock(&watchers->lock);
    uint64_t sent = watchers->sent;
    uint64_t skipped = watchers->skipped;
    for (size_t i = 0; i < WATCHERS_MAX; i++)
        count += watchers->each[i] != NULL;
    pthread_mutex_unlock(&watchers->lock);
    emit(context, "log_watcher_skipped", NULL, skipped);
    emit(context, "log_watcher_sent", NULL, sent);
    emit(context, "log_watchers", NULL, count);
}
