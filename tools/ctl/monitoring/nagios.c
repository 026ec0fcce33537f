/* The check command: a Nagios plug-in. It only reads statistics, so it suits replicas too. */
#include "nagios.h"

#include "base/clock.h"
#include "ctl/common/decimal.h"
#include "ctl/common/statistics.h"
#include "range.h"

enum state { STATE_OK, STATE_WARNING, STATE_CRITICAL, STATE_UNKNOWN };
enum { FIGURES_MAX = 32, NAME_SIZE = 64, REASON_SIZE = 256 };

struct figure {
    char name[NAME_SIZE];
    const char *unit;
    const char *part, *whole[2]; /* it is `part`, or else `name`, as a percentage of any `whole` */
    struct range limits[STATE_CRITICAL + 1];
    double value;
    bool known;
};

struct check {
    struct figure figures[FIGURES_MAX];
    size_t count;
    uint64_t items_refused;   /* by a replica */
    struct span link;         /* a replica's replication_link */
    bool has_peer;            /* so the link is to that, and the server works without it */
    const char *refusal;      /* why a primary takes no writes, or NULL */
    char reason[REASON_SIZE]; /* for UNKNOWN */
};

static const struct figure usual_figures[] = {
    {"response_time", "s", .part = NULL},
    {"memory", "%", "bytes", .whole = {"limit_maxbytes"}},
    {"connections", "%", "curr_connections", .whole = {"max_connections"}},
    {"hit_ratio", "%", "get_hits", .whole = {"get_hits", "get_misses"}},
    {"curr_items", "", .part = NULL},
    {"evictions", "c", .part = NULL},
};

/* Nagios reads one line, and takes what follows a bar for performance data. */
static void print_text(struct span text) {
    for (const char *at = text.bytes; at < span_end(text); at++)
        putchar(*at < ' ' || *at > '~' || *at == '|' ? '?' : *at);
}

static void print_state(enum state state, const char *text) {
    static const char *const names[] = {"OK", "WARNING", "CRITICAL", "UNKNOWN"};
    printf("PLUGCACHED %s - ", names[state]);
    print_text(span_of(text));
}

static int conclude(enum state state, const char *text) {
    print_state(state, text);
    putchar('\n');
    return (int)state;
}

int nagios_unknown(const char *reason) {
    return conclude(STATE_UNKNOWN, reason);
}

static struct figure *find_or_add(struct check *check, struct span name) {
    for (size_t i = 0; i < check->count; i++)
        if (span_is(name, check->figures[i].name))
            return &check->figures[i];
    if (check->count == FIGURES_MAX || name.size == 0 || name.size >= NAME_SIZE)
        return NULL;
    struct figure *figure = &check->figures[check->count++];
    memcpy(figure->name, name.bytes, name.size);
    figure->unit = "";
    return figure;
}

static enum range_unit unit_of(const struct figure *figure) {
    return *figure->unit == '%'            ? RANGE_OF_PERCENT
           : strstr(figure->name, "bytes") ? RANGE_OF_BYTES
                                           : RANGE_OF_NUMBERS;
}

/* A range without a name is for the memory. */
static bool read_limits(struct check *check, const char *list, enum state state) {
    for (struct span rest = span_of(list ? list : ""); rest.size > 0;) {
        struct span entry = span_cut(&rest, ',');
        struct span range = entry;
        bool is_named = memchr(entry.bytes, '=', entry.size);
        struct figure *figure =
            find_or_add(check, is_named ? span_cut(&range, '=') : span_of("memory"));
        if (!figure || !range_parse(range, unit_of(figure), &figure->limits[state])) {
            snprintf(
                check->reason, REASON_SIZE,
                "cannot use the threshold %.*s; write NAME=RANGE, as in memory=90,hit_ratio=80:",
                (int)entry.size, entry.bytes);
            return false;
        }
    }
    return true;
}

/* A ratio of nothing, such as hits before the first get, is not known and alerts nobody. */
static bool measure(struct check *check, struct figure *figure,
                    const struct statistics *statistics) {
    const char *source = figure->part ? figure->part : figure->name;
    /* A disk engine's bytes are in its file, which -m does not limit. */
    bool on_disk =
        strcmp(figure->name, "memory") == 0 && statistics_text(statistics, "file_bytes").size > 0;
    figure->known = !on_disk && parse_decimal(statistics_text(statistics, source), &figure->value);
    if (!figure->known &&
        (figure->limits[STATE_WARNING].text.size || figure->limits[STATE_CRITICAL].text.size)) {
        snprintf(check->reason, REASON_SIZE, "the server has no number called %s; %s",
                 on_disk ? figure->name : source,
                 on_disk ? "for a disk engine, watch file_bytes" : "see plugcachectl stats");
        return false;
    }
    if (figure->part) {
        double whole = 0;
        for (size_t i = 0; i < LENGTH_OF(figure->whole) && figure->whole[i]; i++)
            whole += (double)statistics_number(statistics, figure->whole[i]);
        figure->value = percent(figure->value, whole);
        figure->known &= whole > 0;
    }
    return true;
}

static enum state state_of(const struct figure *figure) {
    for (enum state state = STATE_CRITICAL; figure->known && state > STATE_OK; state--)
        if (range_alerts(&figure->limits[state], figure->value))
            return state;
    return STATE_OK;
}

/* Copying ends by itself, but until then the replica lacks items. */
static enum state state_of_link(const struct check *check) {
    return check->link.size == 0 || span_is(check->link, "up")  ? STATE_OK
           : span_is(check->link, "copying") || check->has_peer ? STATE_WARNING
                                                                : STATE_CRITICAL;
}

static void print_value(const struct figure *figure) {
    bool whole = figure->value < 1e18 && figure->value > -1e18 &&
                 figure->value == (double)(int64_t)figure->value;
    printf("%s=%.*f%s", figure->name,
           whole                  ? 0
           : *figure->unit == '%' ? 2
                                  : 6,
           figure->value, figure->unit);
}

static enum state worse(enum state left, enum state right) {
    return left > right ? left : right;
}

static int report(const struct check *check, const char *where) {
    const struct figure *end = check->figures + check->count;
    enum state of_figures = STATE_OK;
    for (const struct figure *figure = check->figures; figure < end; figure++)
        of_figures = worse(of_figures, state_of(figure));
    enum state worst = worse(worse(of_figures, state_of_link(check)),
                             check->items_refused ? STATE_WARNING : STATE_OK);
    worst = check->refusal ? STATE_CRITICAL : worst;
    print_state(worst, where);
    fputs(of_figures == STATE_OK ? " answers" : " has", stdout);
    for (const struct figure *figure = check->figures; figure < end; figure++)
        if (state_of(figure) != STATE_OK) {
            putchar(' ');
            print_value(figure);
        }
    if (state_of_link(check) != STATE_OK) {
        fputs("; its replication_link is ", stdout);
        print_text(check->link);
    }
    if (check->refusal)
        printf("; %s", check->refusal);
    if (check->items_refused)
        fputs("; some of its primary's items did not fit", stdout);
    fputs(" |", stdout);
    for (const struct figure *figure = check->figures; figure < end; figure++) {
        if (!figure->known)
            continue;
        putchar(' ');
        print_value(figure);
        for (enum state state = STATE_WARNING; state <= STATE_CRITICAL; state++) {
            putchar(';');
            range_print(&figure->limits[state]);
        }
    }
    putchar('\n');
    return (int)worst;
}

static int judge(struct check *check, const struct statistics *statistics, const char *where) {
    for (size_t i = 1; i < check->count; i++) /* the first is the response time */
        if (!measure(check, &check->figures[i], statistics))
            return nagios_unknown(check->reason);
    check->link = statistics_text(statistics, "replication_link");
    check->items_refused = statistics_number(statistics, "replication_items_refused");
    check->has_peer = span_is(statistics_text(statistics, "role"), "primary");
    if (span_is(statistics_text(statistics, "role"), "fenced"))
        check->refusal = "it is fenced, and takes no writes";
    else if (statistics_number(statistics, "replication_replicas") <
             statistics_number(statistics, "replication_min_replicas"))
        check->refusal = "it has too few replicas to take writes";
    return report(check, where);
}

int run_check(const struct invocation *call) {
    struct check check = {.count = LENGTH_OF(usual_figures)};
    struct statistics statistics = {0};
    struct peer peer;
    memcpy(check.figures, usual_figures, sizeof usual_figures);
    if (!read_limits(&check, call->text[WITH_WARNING], STATE_WARNING) ||
        !read_limits(&check, call->text[WITH_CRITICAL], STATE_CRITICAL))
        return nagios_unknown(check.reason);

    int64_t start = nanoseconds_of(CLOCK_MONOTONIC);
    bool answered = peer_open(&peer, first_server(call), &call->access) &&
                    statistics_fetch(&peer, "", &statistics);
    check.figures[0].value = (double)(nanoseconds_of(CLOCK_MONOTONIC) - start) / NANOSECONDS;
    check.figures[0].known = true;
    char failure[2 * REASON_SIZE];
    snprintf(failure, sizeof failure, "%s: %s", peer.where, peer.link.error);
    int state =
        answered ? judge(&check, &statistics, peer.where) : conclude(STATE_CRITICAL, failure);
    link_close(&peer.link);
    statistics_free(&statistics);
    return state;
}
