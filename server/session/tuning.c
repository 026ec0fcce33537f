/* Checks the arguments of the commands that tune memcached's own structures. */
#include "tuning.h"

#include "protocol/arguments.h"
#include "protocol/request.h"

static const char *ok_if(bool well_formed, const char *error) {
    return well_formed ? "OK" : error;
}

static bool is_count(struct span word) {
    uint32_t count;
    return parse_uint32(word, &count);
}

static bool is_real(struct span word) {
    double number;
    return parse_real(word, &number);
}

static const char *tune_lists(struct span words) {
    enum { PERCENT_MAX = 80 };
    uint32_t hot_percent;
    uint32_t warm_percent;
    double hot_factor;
    double warm_factor;
    if (!parse_uint32(span_next_word(&words), &hot_percent) ||
        !parse_uint32(span_next_word(&words), &warm_percent) ||
        !parse_real(span_next_word(&words), &hot_factor) ||
        !parse_real(span_next_word(&words), &warm_factor))
        return "ERROR";
    if ((uint64_t)hot_percent + warm_percent > PERCENT_MAX)
        return "ERROR hot and warm pcts must not exceed 80";
    return ok_if(hot_factor > 0 && warm_factor > 0,
                 "ERROR hot/warm age factors must be greater than 0");
}

const char *tuning_lru(struct span words) {
    struct span setting = span_next_word(&words);
    if (span_is(setting, "tune"))
        return tune_lists(words);
    struct span value = span_next_word(&words);
    int64_t seconds;
    if (span_is(setting, "mode"))
        return ok_if(span_is(value, "flat") || span_is(value, "segmented"), "ERROR");
    return ok_if(span_is(setting, "temp_ttl") && parse_exptime(value, &seconds), "ERROR");
}

const char *tuning_automove(struct span words) {
    struct span setting = span_next_word(&words);
    struct span value = span_next_word(&words);
    uint32_t mode;
    if (span_is(setting, "ratio") || span_is(setting, "freeratio"))
        return ok_if(is_real(value), "ERROR");
    if (span_is(setting, "window"))
        return ok_if(is_count(value), BAD_FORMAT);
    return parse_uint32(setting, &mode) ? ok_if(mode <= 2, "ERROR") : BAD_FORMAT;
}

const char *tuning_extstore(struct span words) {
    static const char *const counts[] = {"item_size",     "item_age",   "low_ttl",   "recache_rate",
                                         "compact_under", "drop_under", "max_sleep", "drop_unread"};
    struct span setting = span_next_word(&words);
    struct span value = span_next_word(&words);
    for (size_t i = 0; i < LENGTH_OF(counts); i++)
        if (span_is(setting, counts[i]))
            return ok_if(is_count(value), "ERROR");
    if (span_is(setting, "free_memchunks"))
        return ok_if(is_count(value) && is_count(span_next_word(&words)), "ERROR");
    return ok_if(span_is(setting, "max_frag") && is_real(value), "ERROR");
}

const char *tuning_crawler_sleep(struct span words) {
    uint64_t microseconds;
    if (!parse_uint64(span_next_word(&words), &microseconds))
        return BAD_FORMAT;
    return ok_if(microseconds <= 1000000, "CLIENT_ERROR sleep must be one second or less");
}

const char *tuning_crawler_tocrawl(struct span words) {
    return ok_if(is_count(span_next_word(&words)), BAD_FORMAT);
}
