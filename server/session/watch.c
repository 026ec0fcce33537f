/* A watcher's session. */
#include "watch.h"

#include "suspension.h"

const char *watch_start(struct turn *turn, struct span words) {
    const struct settings *settings = turn->service->settings;
    unsigned kinds = 0;
    if (!settings->watch_enabled)
        return "CLIENT_ERROR watch commands not allowed";
    for (struct span word; (word = span_next_word(&words)).size > 0;) {
        uint64_t place;
        if (span_find_choice(word, "rawcmds|sysevents|proxyreqs|proxyevents|proxyuser", &place))
            return "CLIENT_ERROR that kind of event does not exist here";
        if (!span_find_choice(word, "fetchers|mutations|evictions|deletions|connevents", &place))
            return "ERROR";
        kinds |= 1U << place;
    }
    kinds = kinds ? kinds : WATCH_FETCHERS;
    if (!settings->dump_enabled && kinds != WATCH_CONNECTIONS)
        return "CLIENT_ERROR watching keys is not allowed";
    if (!turn->may_suspend)
        return "CLIENT_ERROR watch does not work over UDP";
    *turn->watcher = watchers_add(&turn->service->cache->watchers, kinds);
    return *turn->watcher ? "OK" : "WATCHER_TOO_MANY log watcher limit reached";
}

/* A wait ends at the next line, or when the client hangs up. */
void watch_continue(struct turn *turn) {
    struct watchers *watchers = &turn->service->cache->watchers;
    bool is_abandoned = *turn->suspension && (*turn->suspension)->is_abandoned;
    input_consume(turn->input, turn->input->unread.size);
    suspension_end(turn->suspension);
    if (!is_abandoned && watchers_take(watchers, *turn->watcher, &turn->reply->bytes))
        turn_end(turn, SESSION_PAUSED);
    else if (is_abandoned ||
             !suspension_begin(turn, (struct awaited){&watchers->waiting, 0, UINT32_MAX}))
        turn_end(turn, SESSION_ENDED);
    else if (watchers_have_lines(watchers, *turn->watcher))
        suspension_cancel(turn);
}

void watch_stop(struct watcher **watcher, struct cache *cache) {
    if (*watcher)
        watchers_remove(&cache->watchers, *watcher);
    *watcher = NULL;
}
