/* A server's reply to `stats`. */
#include "statistics.h"

#include "base/encoding.h"
#include "base/number.h"

enum { REPLY_MAX = 256 << 20 };

bool statistics_fetch(struct peer *peer, const char *group, struct statistics *statistics) {
    buffer_append_text(&peer->link.output, *group ? "stats " : "stats");
    return statistics_ask(peer, group, statistics);
}

bool statistics_ask(struct peer *peer, const char *command, struct statistics *statistics) {
    struct buffer *lines = &statistics->lines;
    struct span line;
    lines->size = 0;
    buffer_printf(&peer->link.output, "%s\r\n", command);
    while (link_read_line(&peer->link, &line)) {
        if (span_is(line, "END"))
            return true;
        if (!span_starts_with(line, "STAT "))
            return peer_refused(peer, line);
        /* Escaped here, so that whoever prints a part need not. */
        escape_text(lines, span_after(line, strlen("STAT ")));
        buffer_append_text(lines, "\n");
        if (lines->failed || lines->size > REPLY_MAX)
            return link_fail(&peer->link, "its statistics do not fit in memory");
    }
    return false;
}

void statistics_free(struct statistics *statistics) {
    buffer_free(&statistics->lines);
}

bool statistics_next(struct span *rest, struct span *name, struct span *value) {
    if (rest->size == 0)
        return false;
    *value = span_cut(rest, '\n');
    *name = span_next_word(value);
    return true;
}

struct span statistics_text(const struct statistics *statistics, const char *name) {
    struct span rest = buffer_span(&statistics->lines);
    for (struct span each, value; statistics_next(&rest, &each, &value);)
        if (span_is(each, name))
            return value;
    return span_of("");
}

uint64_t statistics_number(const struct statistics *statistics, const char *name) {
    uint64_t number;
    return parse_digits(statistics_text(statistics, name), 10, &number) ? number : 0;
}
