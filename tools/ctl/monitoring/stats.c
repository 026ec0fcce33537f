/* The stats command. */
#include "stats.h"

#include "base/encoding.h"
#include "base/log.h"
#include "ctl/common/statistics.h"

static bool is_digits(struct span text) {
    for (size_t at = 0; at < text.size; at++)
        if (text.bytes[at] < '0' || text.bytes[at] > '9')
            return false;
    return text.size > 0;
}

/* A version such as 1.4 stays a string, so that its type does not change with the next release. */
static bool is_json_number(struct span name, struct span value) {
    if (memmem(name.bytes, name.size, "version", strlen("version")))
        return false;
    value = span_after(value, span_starts_with(value, "-"));
    bool has_point = memchr(value.bytes, '.', value.size);
    struct span whole = span_cut(&value, '.');
    return is_digits(whole) && (whole.size == 1 || *whole.bytes != '0') &&
           (!has_point || is_digits(value));
}

static bool print_json(struct span rest) {
    struct buffer json = {0};
    buffer_append_text(&json, "{");
    for (struct span name, value; statistics_next(&rest, &name, &value);) {
        buffer_append_text(&json, "\n  ");
        json_quote(&json, name);
        buffer_append_text(&json, ": ");
        if (is_json_number(name, value))
            buffer_append_span(&json, value);
        else
            json_quote(&json, value);
        buffer_append_text(&json, rest.size > 0 ? "," : "\n");
    }
    buffer_append_text(&json, "}\n");
    bool whole = !json.failed || complain("out of memory");
    if (whole)
        fwrite(json.bytes, 1, json.size, stdout);
    buffer_free(&json);
    return whole;
}

static bool print_text(struct span rest) {
    for (struct span name, value; statistics_next(&rest, &name, &value);)
        printf("%-32.*s %.*s\n", (int)name.size, name.bytes, (int)value.size, value.bytes);
    return true;
}

/* Other words after `stats`, such as reset, change the server. */
static bool is_group(const char *name) {
    return span_find_choice(span_of(name), "settings|slabs|items|conns|sizes", &(uint64_t){0}) ||
           complain("--group takes settings, slabs, items, conns or sizes, not \"%s\"", name);
}

int run_stats(const struct invocation *call) {
    const char *group = call->text[WITH_GROUP];
    struct statistics statistics = {0};
    struct peer peer;
    if (group && !is_group(group))
        return STATUS_USAGE;
    bool shown = peer_open(&peer, first_server(call), &call->access) &&
                 statistics_fetch(&peer, group ? group : "", &statistics) &&
                 (call->text[WITH_JSON] ? print_json : print_text)(buffer_span(&statistics.lines));
    statistics_free(&statistics);
    return status_of(peer_close(&peer) && shown);
}
