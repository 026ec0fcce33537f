/* The stats command and its groups. */
#include "stats.h"

#include "base/encoding.h"
#include "base/number.h"
#include "cache/queues.h"
#include "cache/report.h"
#include "dump.h"
#include "protocol/arguments.h"
#include "protocol/binary/format.h"
#include "protocol/format.h"

#include <inttypes.h>

enum { MEMCACHED_CLASS_MAX = 63 };

struct query {
    struct turn *turn;
    const struct request *request;
    const char *group;
    struct span arguments;
};

static void emit(void *context, const char *name, const char *text, uint64_t number) {
    const struct query *query = context;
    struct buffer escaped = {0};
    char digits[DECIMAL_MAX];
    if (text) /* a path, say, could hold a line end */
        escape_text(&escaped, span_of(text));
    format_statistic(query->turn->reply, query->request, name,
                     text ? buffer_span(&escaped)
                          : span_between(digits, put_decimal(digits, number)));
    buffer_free(&escaped);
}

static bool is_binary(const struct query *query) {
    return query->request->protocol == PROTOCOL_BINARY;
}

static void finish(const struct query *query) {
    format_statistic(query->turn->reply, query->request, NULL, span_of(""));
}

/* The binary protocol has no such lines: only the end of the list, or "not found". */
static void answer(const struct query *query, const char *line, bool succeeded) {
    if (!is_binary(query))
        reply_line(query->turn->reply, line);
    else if (succeeded)
        finish(query);
    else
        binary_format_status(query->turn->reply, query->request, BINARY_NOT_FOUND, "Not found");
}

static bool is_admin(const struct query *query) {
    enum outcome outcome = turn_permits(query->turn, RIGHTS_ADMIN);
    if (outcome != OUTCOME_DONE)
        format_error(query->turn->reply, query->request, outcome);
    return outcome == OUTCOME_DONE;
}

static void report_server(struct query *query) {
    struct service *service = query->turn->service;
    service->calls->report(service->server, query->group, emit, query);
    finish(query);
}

static void report_cache(struct query *query) {
    cache_report(query->turn->service->cache, query->group, emit, query);
    finish(query);
}

static void report_hot_keys(struct query *query) {
    if (query->turn->service->settings->dump_enabled)
        report_cache(query);
    else
        answer(query, "CLIENT_ERROR stats hotkeys not allowed", false);
}

static void report_nothing(struct query *query) {
    finish(query);
}

static void reset(struct query *query) {
    if (!is_admin(query))
        return;
    cache_reset_statistics(query->turn->service->cache);
    answer(query, "RESET", true);
}

static void put_prefix(void *context, const struct prefix *prefix) {
    const uint64_t *counts = prefix->counts;
    buffer_append_text(context, "PREFIX ");
    escape_text(context, prefix->name);
    buffer_printf(context, " get %" PRIu64 " hit %" PRIu64 " set %" PRIu64 " del %" PRIu64 "\r\n",
                  counts[PREFIX_HIT] + counts[PREFIX_MISS], counts[PREFIX_HIT], counts[PREFIX_SET],
                  counts[PREFIX_DELETE]);
}

static void dump_prefixes(const struct query *query) {
    struct reply *reply = query->turn->reply;
    struct buffer lines = {0};
    prefixes_list(&query->turn->service->cache->prefixes, put_prefix, &lines);
    if (is_binary(query)) {
        buffer_append_text(&lines, "END\r\n");
        format_statistic(reply, query->request, "detailed", buffer_span(&lines));
    } else {
        buffer_append_span(&reply->bytes, buffer_span(&lines));
    }
    reply->bytes.failed |= lines.failed;
    buffer_free(&lines);
    finish(query);
}

static void detail(struct query *query) {
    struct span action = span_next_word(&query->arguments);
    if (span_is(action, "dump")) {
        dump_prefixes(query);
    } else if (!span_is(action, "on") && !span_is(action, "off")) {
        answer(query, "CLIENT_ERROR usage: stats detail on|off|dump", false);
    } else if (is_admin(query)) {
        query->turn->service->cache->prefixes.enabled = span_is(action, "on");
        answer(query, "OK", true);
    }
}

/* memcdump asks only for the classes that memcached can have, so the last stands for ours above. */
static void dump_class(const struct query *query, uint64_t id, uint64_t limit) {
    struct class_set classes = {0};
    for (uint64_t each = id; each <= (id == MEMCACHED_CLASS_MAX ? PC_GROUP_MAX : id); each++)
        classes.has[each] = true;
    dump_start(query->turn, query->request, DUMP_CACHE, &classes, limit);
}

static void cachedump(struct query *query) {
    struct span class_word = span_next_word(&query->arguments);
    struct span limit_word = span_next_word(&query->arguments);
    uint64_t class_id;
    uint64_t limit;
    if (is_binary(query) || !query->turn->service->settings->dump_enabled)
        answer(query, "CLIENT_ERROR stats cachedump not allowed", false);
    else if (limit_word.size == 0)
        answer(query, "CLIENT_ERROR bad command line", false);
    else if (!parse_uint64(class_word, &class_id) || !parse_uint64(limit_word, &limit))
        answer(query, BAD_FORMAT, false);
    else if (class_id > PC_GROUP_MAX)
        answer(query, "CLIENT_ERROR Illegal slab id", false);
    else
        dump_class(query, class_id, limit);
}

static void sizes(struct query *query) {
    if (query->turn->service->track_sizes) {
        dump_start(query->turn, query->request, DUMP_SIZES, &(struct class_set){.all = true}, 0);
        return;
    }
    emit(query, "sizes_status", "disabled", 0);
    finish(query);
}

static void switch_sizes(struct query *query) {
    bool enable = strcmp(query->group, "sizes_enable") == 0;
    if (!is_admin(query))
        return;
    query->turn->service->track_sizes = enable;
    emit(query, "sizes_status", enable ? "enabled" : "disabled", 0);
    if (is_binary(query))
        finish(query);
}

static void report_queues(struct query *query) {
    const struct service *service = query->turn->service;
    if (!service->cache->queues)
        answer(query, "ERROR", false);
    else if (!service->settings->dump_enabled)
        answer(query, "CLIENT_ERROR stats queues not allowed", false);
    else if (queues_report(query->turn->caller, emit, query))
        finish(query);
    else
        format_error(query->turn->reply, query->request, OUTCOME_NO_MEMORY);
}

bool stats_may_block(const struct request *request) {
    struct span words = request->words;
    return span_is(span_next_word(&words), "queues");
}

void stats_run(struct turn *turn, const struct request *request) {
    static const struct {
        const char *name;
        void (*run)(struct query *query);
    } groups[] = {
        {"", report_server},
        {"settings", report_server},
        {"conns", report_server},
        {"slabs", report_cache},
        {"items", report_cache},
        {"extstore", report_nothing},
        {"hotkeys", report_hot_keys},
        {"curve", report_cache},
        {"queues", report_queues},
        {"reset", reset},
        {"detail", detail},
        {"cachedump", cachedump},
        {"sizes", sizes},
        {"sizes_enable", switch_sizes},
        {"sizes_disable", switch_sizes},
    };
    struct query query = {.turn = turn, .request = request, .arguments = request->words};
    struct span name = span_next_word(&query.arguments);
    for (size_t i = 0; i < LENGTH_OF(groups); i++)
        if (span_is(name, groups[i].name)) {
            query.group = groups[i].name;
            groups[i].run(&query);
            return;
        }
    answer(&query, "ERROR", false);
}
