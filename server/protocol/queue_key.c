/* The options in a queue's key. */
#include "queue_key.h"

#include "base/number.h"

static bool take_option(struct span option, struct queue_key *parsed) {
    uint64_t wait;
    bool *flag = span_is(option, "peek")    ? &parsed->peeks
                 : span_is(option, "open")  ? &parsed->opens
                 : span_is(option, "close") ? &parsed->closes
                 : span_is(option, "abort") ? &parsed->aborts
                                            : NULL;
    if (flag)
        return *flag = true;
    if (!span_starts_with(option, "t=") || !parse_digits(span_after(option, 2), 10, &wait) ||
        wait > QUEUE_WAIT_MAX)
        return false;
    parsed->wait = (uint32_t)wait;
    return true;
}

const char *queue_key_parse(struct span key, size_t prefix_size, struct queue_key *parsed) {
    struct span options = span_after(key, prefix_size);
    *parsed = (struct queue_key){.name = {key.bytes, prefix_size + span_cut(&options, '/').size}};
    while (options.size > 0)
        if (!take_option(span_cut(&options, '/'), parsed))
            return "CLIENT_ERROR a queue's options are /t=MS up to an hour, /peek, /open, /close "
                   "and /abort";
    if ((parsed->peeks && (parsed->opens || parsed->closes || parsed->aborts)) ||
        (parsed->aborts && (parsed->opens || parsed->closes)))
        return "CLIENT_ERROR /peek and /abort go with none of /open, /close and each other";
    return NULL;
}
