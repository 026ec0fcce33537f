/* Running the HTTP thread's events. */
#include "http_loop.h"

#include "base/buffer.h"
#include "base/clock.h"

#include <string.h>

static int note_socket_event(const struct event_base *base, const struct event *event,
                             void *events) {
    (void)base;
    if (event_get_events(event) & (EV_READ | EV_WRITE))
        buffer_append(events, &event, sizeof(void *));
    return 0;
}

/* The base is locked while its events are visited, so they are changed afterwards. */
static void restart_timeouts(struct event_base *base, int seconds) {
    struct buffer events = {0};
    event_base_foreach_event(base, note_socket_event, &events);
    for (size_t at = 0; !events.failed && at < events.size; at += sizeof(void *)) {
        struct event *event;
        memcpy(&event, events.bytes + at, sizeof(void *));
        if (event_pending(event, EV_TIMEOUT, NULL))
            event_add(event, &(struct timeval){.tv_sec = seconds});
    }
    buffer_free(&events);
}

static void do_nothing(evutil_socket_t fd, short events, void *context) {
    (void)fd;
    (void)events;
    (void)context;
}

/* The heartbeat ends a pass each second, so a longer one was not spent waiting for clients. */
void http_loop_run(struct event_base *base, int timeout_seconds) {
    enum { PAUSE_MILLISECONDS = 2000 };
    struct event *heartbeat = event_new(base, -1, EV_PERSIST, do_nothing, NULL);
    bool beats = heartbeat && event_add(heartbeat, &(struct timeval){.tv_sec = 1}) == 0;
    for (int64_t began = monotonic_milliseconds();
         event_base_loop(base, EVLOOP_ONCE) == 0 && !event_base_got_break(base);
         began = monotonic_milliseconds())
        if (beats && monotonic_milliseconds() - began > PAUSE_MILLISECONDS)
            restart_timeouts(base, timeout_seconds);
    if (heartbeat)
        event_free(heartbeat);
}
