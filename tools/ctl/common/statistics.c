/* A server's reply to `stats`. */
#include "statistics.h"

#include "base/encoding.h"
#include "base/number.h"

enum { REPLY_MAX = 256 << 20 };

/* A refusal is one line, so the link is still in step after it. */
static bool read_reply(struct peer *peer, bool may_refuse, struct buffer *lines) {
    struct span line;
    lines->size = 0;
    while (link_read_line(&peer->link, &line)) {
        if (span_is(line, "END"))
            return true;
        if (!span_starts_with(line, "STAT "))
            return may_refuse || peer_refused(peer, line);
        /* Escaped here, so that whoever prints a part need not. */
        escape_text(lines, span_after(line, strlen("STAT ")));
        buffer_append_text(lines, "\n");
        if (lines->failed || lines->size > REPLY_MAX)
            return link_fail(&peer->link, "its statistics do not fit in memory");
    }
    return false;
}

bool statistics_fetch(struct peer *peer, const char *group, struct statistics *statistics) {
    buffer_printf(&peer->link.output, "stats%s%s\r\n", *group ? " " : "", group);
    return read_reply(peer, false, &statistics->lines);
}

bool statistics_fetch_if_offered(struct peer *peer, const char *group,
                                 struct statistics *statistics) {
    buffer_printf(&peer->link.output, "stats %s\r\n", group);
    return read_reply(peer, true, &statistics->lines);
}

bool statistics_ask(struct peer *peer, const char *command, struct statistics *statistics) {
    buffer_printf(&peer->link.output, "%s\r\n", command);
    return read_reply(peer, false, &statistics->lines);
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
