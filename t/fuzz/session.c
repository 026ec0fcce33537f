/* A whole session on the default engine, with its input cut into pieces. It is built once for each
 * protocol; FIRST is the request that each input starts with, and FLAGS are further flags. */
#include "session/session.h"
#include "cache/flush.h"
#include "fuzz.h"
#include "options/command_line.h"
#include "options/describe.h"
#include "options/parse.h"
#include "replication/manage.h"

#include <stdlib.h>

#ifndef FIRST
#define FIRST "version\r\n"
#endif
#ifndef FLAGS
#define FLAGS "-c9"
#endif

static void report(void *server, const char *group, pc_emit *emit, void *context) {
    (void)group;
    options_report(server, emit, context);
}

static const char *refuse(void *server) {
    (void)server;
    return "ERROR";
}

static struct replication replication;

static void manage(void *server, struct span words, struct buffer *reply) {
    (void)server;
    manage_run(&replication, words, reply);
}

static bool feed(void *server, struct feed_request *request, struct buffer *reply) {
    (void)server;
    return primary_feed(&replication.primary, request, reply);
}

static void hang_up(void *server, int connection) {
    (void)server;
    quorum_note_hang_up(&replication.primary.quorum, connection);
}

static struct workspace *start(void) {
    static const struct server_calls calls = {report, NULL,   refuse, refuse,
                                              refuse, manage, feed,   hang_up};
    static char *arguments[] = {"fuzz", "-m8", "-I64k", "-t1", "-R8", "--allow-replicas", FLAGS};
    static struct command_line line;
    static struct plugin plugin;
    static struct logger logger;
    static struct cache cache;
    static struct service service;
    bool started = options_parse(&line, LENGTH_OF(arguments), arguments) &&
                   plugin_adopt(&plugin, plugcached_engine(), "default") &&
                   replication_prepare(&replication, &line.settings) &&
                   cache_open(&cache, &line.settings, &plugin, &logger) &&
                   replication_start(&replication, &cache);
    assert(started);
    replication.role.epoch = 1;
    service = (struct service){&line.settings, &cache, .calls = &calls, .server = &line.settings,
                               .preallocated.limit = 1 << 20};
    return workspace_create(&service);
}

static void send_all(struct reply *reply, const struct cache *cache) {
    for (struct iovec pieces[2]; reply_gather(reply, pieces, 2) > 0;) {
        assert(pieces->iov_len > 0);
        *(volatile char *)&(char){0} = ((char *)pieces->iov_base)[pieces->iov_len - 1];
        reply_advance(reply, pieces->iov_len, cache);
    }
}

static bool run(struct session *session, struct workspace *workspace, struct span piece) {
    struct iovec window = upload_window(&session->upload);
    size_t direct = piece.size < window.iov_len ? piece.size : window.iov_len;
    if (direct > 0) {
        memcpy(window.iov_base, piece.bytes, direct);
        upload_note_received(&session->upload, direct);
        piece = span_after(piece, direct);
    }
    /* A copy of the exact size, so that reading past its end is caught. */
    char *copy = memcpy(malloc(piece.size + !piece.size), piece.bytes, piece.size);
    struct span fresh = {copy, piece.size};
    struct reply reply = {0};
    enum session_state state;
    assert(session_guess_key(session, workspace, fresh).size <= workspace->parser.key_max);
    do {
        state = session_run(session, workspace, fresh, &reply);
        fresh.size = 0;
        send_all(&reply, workspace->service->cache);
    } while (state == SESSION_PAUSED);
    free(copy);
    reply_free(&reply, workspace->service->cache);
    return state != SESSION_ENDED;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static struct workspace *workspace;
    workspace = workspace ? workspace : start();
    struct service *service = workspace->service;
    struct session session;
    size_t piece = size > 0 && data[size - 1] % 2 ? data[size - 1] / 2 + 1U : size;
    session_init(&session, service, 0);
    struct span next = span_of(FIRST);
    for (size_t at = 0; run(&session, workspace, next) && at < size; at += piece) {
        next = (struct span){(const char *)data + at, size - at < piece ? size - at : piece};
        if (data[at] % 2)
            upload_spill(&session.upload, &session.input, service);
    }
    session_destroy(&session, service);
    assert(service->preallocated.used == 0);
    service->cache->logger->verbosity = 0;
    cache_flush_at(&workspace->caller, 1);
    return 0;
}
