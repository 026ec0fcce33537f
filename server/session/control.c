/* The text commands that run the server rather than touch one item. */
#include "control.h"

#include "base/number.h"
#include "cache/maintenance.h"
#include "dump.h"
#include "protocol/arguments.h"
#include "protocol/format.h"
#include "suspension.h"
#include "tuning.h"
#include "watch.h"

enum { WORDS_MAX = 8 };

struct call {
    struct turn *turn;
    struct service *service;
    const struct request *request;
    const struct control *control;
    struct span rest;             /* what follows the command's name */
    struct span words[WORDS_MAX]; /* the same, split */
    unsigned count;
};

/* A command returns its line of reply, or NULL if it has answered by itself. */
struct control {
    const char *name, *subcommand;
    const char *(*run)(const struct call *call);
    unsigned fewest, most; /* further words */
    enum rights rights;
    bool takes_noreply;
    bool may_block;
    const char *(*check_tuning)(struct span words); /* for a command that changes nothing here */
};

static const char *verbosity(const struct call *call) {
    uint64_t level;
    if (!parse_uint64(call->words[0], &level))
        return BAD_FORMAT;
    call->service->cache->logger->verbosity = level > PC_LOG_DEBUG ? PC_LOG_DEBUG : (unsigned)level;
    return "OK";
}

static const char *memory_limit(const struct call *call) {
    uint64_t megabytes;
    if (!parse_uint64(call->words[0], &megabytes))
        return "ERROR";
    if (megabytes < 8)
        return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m";
    if (megabytes > 1000000000)
        return "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes";
    if (megabytes << 20 < 2 * call->service->settings->item_max)
        return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than twice the largest item";
    switch (cache_set_limit(call->service->cache, megabytes << 20)) {
    case PC_OK:
        return "OK";
    case PC_UNSUPPORTED:
        return "MEMLIMIT_ADJUST_FAILED this engine cannot change its limit";
    default:
        return "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust";
    }
}

static const char *shut_down(const struct call *call) {
    if (!call->service->settings->shutdown_enabled)
        return "ERROR: shutdown not enabled";
    if (call->count > 0 && !span_is(call->words[0], "graceful"))
        return "CLIENT_ERROR invalid shutdown mode";
    call->service->calls->stop(call->service->server);
    turn_end(call->turn, SESSION_ENDED);
    return NULL;
}

/* A source of -1 is any class, and 0 is memcached's pool of free pages. */
static pc_status give_up_page(struct cache *cache, int64_t from) {
    if (from > 0)
        return cache_give_up_page(cache, (uint32_t)from);
    for (uint32_t group = 1; from < 0 && group <= PC_GROUP_MAX; group++)
        if (cache_give_up_page(cache, group) == PC_OK)
            return PC_OK;
    return PC_NOT_FOUND;
}

static const char *reassign(const struct call *call) {
    int64_t from;
    int64_t to;
    if (!parse_signed(call->words[0], &from) || !parse_signed(call->words[1], &to))
        return BAD_FORMAT;
    if (from == to)
        return "SAME src and dst class are identical";
    bool in_range = from >= -1 && from <= PC_GROUP_MAX && to >= 0 && to <= PC_GROUP_MAX;
    pc_status status = in_range ? give_up_page(call->service->cache, from) : PC_INVALID;
    return status == PC_OK        ? "OK"
           : status == PC_INVALID ? "BADCLASS invalid src or dst class id"
                                  : "NOSPARE source class has no spare pages";
}

static const char *dump_classes(const struct call *call, enum dump_kind kind) {
    struct span list = call->words[0];
    struct class_set classes = {.all = span_is(list, "all") || span_is(list, "hash")};
    if (kind != DUMP_CRAWL && !call->service->settings->dump_enabled)
        return kind == DUMP_META ? "ERROR metadump not allowed" : "ERROR key dump not allowed";
    while (!classes.all && list.size > 0) {
        uint64_t id;
        if (!parse_uint64(span_cut(&list, ','), &id) || id == 0 || id > PC_GROUP_MAX)
            return "BADCLASS invalid class id";
        classes.has[id] = true;
    }
    count_one(call->turn->caller->counters, COUNT_CRAWLER_STARTS);
    dump_start(call->turn, call->request, kind, &classes, 0);
    return NULL;
}

static const char *crawl(const struct call *call) {
    return dump_classes(call, DUMP_CRAWL);
}

static const char *metadump(const struct call *call) {
    return dump_classes(call, DUMP_META);
}

static const char *mgdump(const struct call *call) {
    return dump_classes(call, DUMP_KEYS);
}

/* Dead items are always freed. */
static const char *switch_crawler(const struct call *call) {
    (void)call;
    return "OK";
}

static const char *tune(const struct call *call) {
    return call->control->check_tuning(call->rest);
}

static const char *watch(const struct call *call) {
    return watch_start(call->turn, call->rest);
}

static const char *ok_unless(const char *error) {
    return error ? error : "OK";
}

static const char *refresh_certificates(const struct call *call) {
    return ok_unless(call->service->calls->reload_certificates(call->service->server));
}

static const char *promote(const struct call *call) {
    return ok_unless(call->service->calls->promote(call->service->server));
}

static const char *resync(const struct call *call) {
    return ok_unless(call->service->calls->resync(call->service->server));
}

static const char *manage(const struct call *call) {
    struct span line = call->request->words;
    span_next_word(&line);
    call->service->calls->manage(call->service->server, line, &call->turn->reply->bytes);
    return NULL;
}

/* A replica that has everything may wait here for the next write. */
static const char *feed_replica(const struct call *call) {
    const struct service *service = call->service;
    struct turn *turn = call->turn;
    struct feed_request request = {turn->caller, call->rest,
                                   .may_confirm = turn->rights >= RIGHTS_WRITE, .may_wait = true,
                                   .has_waited = *turn->suspension != NULL};
    turn->has_fed_replica = true;
    while (!service->calls->feed_replica(service->server, &request, &turn->reply->bytes)) {
        struct changes *changes = service->cache->changes;
        if (suspension_begin(turn, (struct awaited){changes_readers(changes), 0, request.wait})) {
            if (changes_end(changes) != request.end)
                suspension_cancel(turn);
            break;
        }
        request.may_wait = false;
    }
    return NULL;
}

static const char *backup(const struct call *call) {
    switch (cache_backup(call->service->cache)) {
    case PC_OK:
        return "OK";
    case PC_UNSUPPORTED:
        return "SERVER_ERROR this engine takes no backups; use plugcachectl dump";
    case PC_EXISTS:
        return "BUSY a backup is being taken";
    default:
        return "SERVER_ERROR the backup failed; the server's log says why";
    }
}

static const struct control controls[] = {
    {"verbosity", NULL, verbosity, 1, 2, RIGHTS_ADMIN, .takes_noreply = true},
    {"cache_memlimit", NULL, memory_limit, 1, 2, RIGHTS_ADMIN, .takes_noreply = true},
    {"shutdown", NULL, shut_down, 0, WORDS_MAX, .rights = RIGHTS_ADMIN},
    {"slabs", "reassign", reassign, 2, 2, .rights = RIGHTS_ADMIN},
    {"slabs", "automove", tune, 1, WORDS_MAX, RIGHTS_ADMIN, .takes_noreply = true,
     .check_tuning = tuning_automove},
    {"lru_crawler", "crawl", crawl, 1, 1, .rights = RIGHTS_ADMIN},
    {"lru_crawler", "metadump", metadump, 1, 1, .rights = RIGHTS_READ},
    {"lru_crawler", "mgdump", mgdump, 1, 1, .rights = RIGHTS_READ},
    {"lru_crawler", "tocrawl", tune, 1, 1, RIGHTS_ADMIN, .check_tuning = tuning_crawler_tocrawl},
    {"lru_crawler", "sleep", tune, 1, 1, RIGHTS_ADMIN, .check_tuning = tuning_crawler_sleep},
    {"lru_crawler", "enable", switch_crawler, 0, 0, .rights = RIGHTS_ADMIN},
    {"lru_crawler", "disable", switch_crawler, 0, 0, .rights = RIGHTS_ADMIN},
    {"lru", NULL, tune, 1, WORDS_MAX, RIGHTS_ADMIN, .takes_noreply = true,
     .check_tuning = tuning_lru},
    {"extstore", NULL, tune, 1, WORDS_MAX, RIGHTS_ADMIN, .takes_noreply = true,
     .check_tuning = tuning_extstore},
    {"watch", NULL, watch, 0, WORDS_MAX, .rights = RIGHTS_READ},
    {"refresh_certs", NULL, refresh_certificates, 0, WORDS_MAX, RIGHTS_ADMIN,
     .takes_noreply = true},
    {"backup", NULL, backup, 0, 0, RIGHTS_ADMIN, .may_block = true},
    {"promote", NULL, promote, 0, 0, RIGHTS_ADMIN, .may_block = true},
    {"resync", NULL, resync, 0, 0, .rights = RIGHTS_ADMIN},
    {"manage", "status", manage, 0, 0, .rights = RIGHTS_ADMIN},
    {"manage", "lease", manage, 0, WORDS_MAX, .rights = RIGHTS_ADMIN},
    {"manage", NULL, manage, 1, WORDS_MAX, RIGHTS_ADMIN, .may_block = true},
    {"replicate", NULL, feed_replica, 1, WORDS_MAX, RIGHTS_READ, .may_block = true},
};

/* Takes the command's one or two words off *line. */
static const struct control *find_control(struct span *line) {
    struct span name = span_next_word(line);
    struct span rest = *line;
    struct span subcommand = span_next_word(&rest);
    for (const struct control *control = controls; control < controls + LENGTH_OF(controls);
         control++)
        if (span_is(name, control->name) &&
            (!control->subcommand || span_is(subcommand, control->subcommand))) {
            *line = control->subcommand ? rest : *line;
            return control;
        }
    return NULL;
}

bool control_may_block(const struct request *request) {
    struct span line = request->words;
    const struct control *control = find_control(&line);
    return control && control->may_block;
}

/* A web page can make a browser send a request here. Closing keeps its body from being run. */
static bool is_http(struct span line) {
    struct span last = {0};
    for (struct span word; (word = span_next_word(&line)).size > 0;)
        last = word;
    return span_starts_with(last, "HTTP/");
}

void control_run(struct turn *turn, struct request *request) {
    struct call call = {turn, turn->service, request, .rest = request->words};
    const struct control *control = call.control = find_control(&call.rest);
    struct span rest = call.rest;
    while (call.count < WORDS_MAX && (call.words[call.count] = span_next_word(&rest)).size > 0)
        call.count++;
    if (!control && is_http(request->words)) {
        turn_end(turn, SESSION_ENDED);
        return;
    }
    if (!control || call.count < control->fewest || call.count > control->most) {
        reply_line(turn->reply, "ERROR");
        return;
    }
    request->quiet =
        control->takes_noreply && call.count > 0 && span_is(call.words[call.count - 1], "noreply");
    enum outcome permitted = turn_permits(turn, control->rights);
    const char *line = permitted == OUTCOME_DONE ? control->run(&call) : outcome_text(permitted);
    if (line && !request->quiet)
        reply_line(turn->reply, line);
}
