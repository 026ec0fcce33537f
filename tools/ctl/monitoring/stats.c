/* The stats command. */
#include "stats.h"

#include "base/encoding.h"
#include "base/log.h"
#include "ctl/common/statistics.h"
#include "ctl/pool/pool.h"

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

static void write_object(struct buffer *json, struct span rest, const char *indent) {
    buffer_append_text(json, "{");
    for (struct span name, value; statistics_next(&rest, &name, &value);) {
        buffer_printf(json, "\n%s  ", indent);
        json_quote(json, name);
        buffer_append_text(json, ": ");
        if (is_json_number(name, value))
            buffer_append_span(json, value);
        else
            json_quote(json, value);
        buffer_printf(json, "%s%s", rest.size > 0 ? "," : "\n", rest.size > 0 ? "" : indent);
    }
    buffer_append_text(json, "}");
}

/* A server of a pool is a member of an object, and null if it is down. */
static void write_member(struct buffer *json, const char *where,
                         const struct statistics *statistics) {
    buffer_append_text(json, json->size == 0 ? "{\n  " : ",\n  ");
    json_quote(json, span_of(where));
    buffer_append_text(json, statistics ? ": " : ": null");
    if (statistics)
        write_object(json, buffer_span(&statistics->lines), "  ");
}

static void print_text(struct span rest, const char *where) {
    for (struct span name, value; statistics_next(&rest, &name, &value);)
        printf("%s%s%-32.*s %.*s\n", where, *where ? " " : "", (int)name.size, name.bytes,
               (int)value.size, value.bytes);
}

/* Other words after `stats`, such as reset, change the server. */
static bool is_group(const char *name) {
    static const char groups[] = "settings|slabs|items|conns|sizes|hotkeys|curve|queues";
    return span_find_choice(span_of(name), groups, &(uint64_t){0}) ||
           complain("--group takes settings, slabs, items, conns, sizes, hotkeys, curve or queues, "
                    "not \"%s\"",
                    name);
}

static bool show(const struct invocation *call, const char *where, struct buffer *json) {
    const char *group = call->text[WITH_GROUP];
    bool is_of_pool = names_a_pool(first_server(call));
    struct statistics statistics = {0};
    struct peer peer;
    bool fetched = peer_open(&peer, where, &call->access) &&
                   statistics_fetch(&peer, group ? group : "", &statistics);
    if (call->text[WITH_JSON] && is_of_pool)
        write_member(json, where, fetched ? &statistics : NULL);
    else if (call->text[WITH_JSON] && fetched)
        write_object(json, buffer_span(&statistics.lines), "");
    else if (fetched)
        print_text(buffer_span(&statistics.lines), is_of_pool ? where : "");
    statistics_free(&statistics);
    return peer_close(&peer);
}

int run_stats(const struct invocation *call) {
    struct pool pool = {0};
    struct buffer json = {0};
    bool is_usable = (!call->text[WITH_GROUP] || is_group(call->text[WITH_GROUP])) &&
                     pool_read_or_one(&pool, first_server(call));
    bool whole = true;
    for (size_t i = 0; is_usable && i < pool.count; i++)
        whole &= show(call, pool.members[i].where, &json);
    if (json.size > 0)
        buffer_append_text(&json, names_a_pool(first_server(call)) ? "\n}\n" : "\n");
    if (json.failed)
        whole = complain("out of memory");
    else if (json.size > 0)
        fwrite(json.bytes, 1, json.size, stdout);
    buffer_free(&json);
    pool_free(&pool);
    return is_usable ? status_of(whole) : STATUS_USAGE;
}
