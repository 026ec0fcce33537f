/* Talking to the server under test. */
#include "wire.h"

#include "base/encoding.h"
#include "base/number.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

enum { LARGE_VALUE = 200000 };

void wire_key(const struct trial *trial, char letter, struct buffer *to) {
    size_t letters = letter == 'L' ? WIRE_KEY_MAX - strlen(trial->wire->prefix) : 1;
    buffer_append_text(to, trial->wire->prefix);
    while (letters-- > 0)
        buffer_append(to, &letter, 1);
}

void wire_expect(struct trial *trial, bool received) {
    EXPECT(trial, received, "a reply, but %s", trial->wire->link.error);
}

static void expand(const struct trial *trial, struct span line, struct buffer *to) {
    for (const char *at = line.bytes; at < span_end(line); at++) {
        if (*at == '@') {
            wire_key(trial, *++at, to);
        } else if (*at == '%') {
            struct buffer key = {0};
            wire_key(trial, *++at, &key);
            base64_encode(to, buffer_span(&key));
            buffer_free(&key);
        } else if (*at == '$') {
            buffer_printf(to, "%" PRIu64, trial->wire->captured);
        } else if (*at == '~') {
            for (unsigned i = 0; i < LARGE_VALUE / 8; i++)
                buffer_printf(to, "%07u,", i);
        } else {
            buffer_append(to, at, 1);
        }
    }
}

static bool matches(struct span wanted, struct span got, uint64_t *captured) {
    for (; wanted.size > 0 && *wanted.bytes != '*'; wanted = span_after(wanted, 1)) {
        size_t size = *wanted.bytes == '#' ? 0 : 1;
        while (*wanted.bytes == '#' && size < got.size && isdigit((unsigned char)got.bytes[size]))
            size++;
        if (*wanted.bytes == '#' ? !parse_digits((struct span){got.bytes, size}, 10, captured)
                                 : got.size == 0 || *got.bytes != *wanted.bytes)
            return false;
        got = span_after(got, size);
    }
    return wanted.size > 0 || got.size == 0;
}

static void expect_line(struct trial *trial, struct span wanted) {
    struct span got;
    trace_begin(trial, "read");
    wire_expect(trial, link_read_line(&trial->wire->link, &got));
    trace_end(trial, " %s", show(got, WIRE_SHOWN).text);
    EXPECT(trial, matches(wanted, got, &trial->wire->captured), "%s, got %s",
           show(wanted, WIRE_SHOWN).text, show(got, WIRE_SHOWN).text);
}

/* Plays a dialogue in the text protocol. Lines are parted by |. One that starts with > is sent,
 * and any other is expected. Within a line:
 *
 *   @a  the key of that letter     %a  the same in base64     ~  a value of 200,000 bytes
 *   #   any number, captured       $   the number captured    *  any rest of the line */
static void run_script(struct trial *trial, const char *script) {
    for (struct span rest = span_of(script); rest.size > 0;) {
        struct span line = span_cut(&rest, '|');
        bool sent = span_starts_with(line, ">");
        struct buffer text = {0};
        expand(trial, span_after(line, sent), &text);
        if (sent) {
            trace_begin(trial, "send");
            buffer_append_span(&trial->wire->link.output, buffer_span(&text));
            buffer_append_text(&trial->wire->link.output, "\r\n");
            trace_end(trial, " %s", show(buffer_span(&text), WIRE_SHOWN).text);
        } else {
            expect_line(trial, buffer_span(&text));
        }
        buffer_free(&text);
    }
}

static void connect_wire(struct trial *trial) {
    /* Half the runner's patience, so that the link reports a silent server first. */
    struct link_options options = {.timeout_milliseconds = (int)trial->plan->timeout * 500};
    if (!link_open(&trial->wire->link, trial->plan->server, &options))
        conclude(trial, CANNOT_CHECK, "cannot check server %s: %s", trial->plan->server,
                 trial->wire->link.error);
}

/* On a new connection, since the rule's may speak the binary protocol. What a failed rule leaves
 * behind expires by itself. */
static void delete_keys(struct trial *trial) {
    struct span reply;
    connect_wire(trial);
    for (const char *letter = "abcL"; *letter; letter++) {
        char script[] = ">delete @?";
        *strchr(script, '?') = *letter;
        run_script(trial, script);
        link_read_line(&trial->wire->link, &reply);
    }
    link_close(&trial->wire->link);
}

void try_server(struct trial *trial, const struct rule *rule) {
    struct wire wire = {0};
    uint64_t unique = 0;
    if (getrandom(&unique, sizeof unique, 0) != sizeof unique)
        conclude(trial, CANNOT_CHECK, "cannot choose a prefix: %s", strerror(errno));
    snprintf(wire.prefix, sizeof wire.prefix, "plugcached-check:%016" PRIx64 ":", unique);
    trial->wire = &wire;
    connect_wire(trial);
    if (rule->script) {
        run_script(trial, rule->script);
        run_script(trial, ">version|VERSION *"); /* a surplus reply would come in its place */
    } else {
        rule->run(trial);
    }
    link_close(&wire.link);
    delete_keys(trial);
    trial->wire = NULL;
}
