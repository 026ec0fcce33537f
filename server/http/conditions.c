/* A request's conditions. */
#include "conditions.h"

#include "base/number.h"
#include "etag.h"

#include <inttypes.h>

struct search {
    bool is_given, has_match, is_malformed;
};

/* The lines of one field are one list. A weak tag counts only if `weakly`. */
static struct search search_field(const struct exchange *exchange, const char *name,
                                  const char *etag, uint64_t cas, bool weakly) {
    struct search search = {0};
    char quoted_cas[DECIMAL_MAX + 3];
    snprintf(quoted_cas, sizeof quoted_cas, "\"%" PRIu64 "\"", cas);
    for (const struct evkeyval *line = NULL; (line = exchange_next_line(exchange, name, line));) {
        struct span rest = span_of(line->value);
        for (struct etag each; etag_next(&rest, &each);)
            if (etag && (weakly || !each.is_weak))
                search.has_match |= span_is(each.text, "*") || span_is(each.text, etag) ||
                                    (cas != 0 && span_is(each.text, quoted_cas));
        search.is_given = true;
        search.is_malformed |= rest.size > 0;
    }
    return search;
}

bool conditions_given(const struct exchange *exchange) {
    return exchange_header(exchange, "If-Match") || exchange_header(exchange, "If-None-Match");
}

bool conditions_ask_only_presence(const struct exchange *exchange) {
    const char *match = exchange_header(exchange, "If-Match");
    return match && strcmp(match, "*") == 0 && !exchange_header(exchange, "If-None-Match");
}

bool conditions_are_readable(const struct exchange *exchange) {
    return !search_field(exchange, "If-None-Match", NULL, 0, true).is_malformed;
}

enum verdict conditions_judge(const struct exchange *exchange, const char *etag, uint64_t cas) {
    struct search match = search_field(exchange, "If-Match", etag, cas, false);
    struct search none_match = search_field(exchange, "If-None-Match", etag, cas, true);
    return match.is_given && !match.has_match ? VERDICT_IF_MATCH_FAILS
           : none_match.has_match             ? VERDICT_IF_NONE_MATCH_FAILS
                                              : VERDICT_GO_ON;
}
