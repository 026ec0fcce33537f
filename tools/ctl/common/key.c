/* Keys as users and servers write them. */
#include "key.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/number.h"

#include <ctype.h>
#include <stdlib.h>

enum { ESCAPE_SIZE = 4 };

static bool starts_with_escape(struct span text) {
    return text.size >= ESCAPE_SIZE && span_starts_with(text, "\\x") &&
           isxdigit((unsigned char)text.bytes[2]) && isxdigit((unsigned char)text.bytes[3]);
}

void key_print(FILE *to, struct span key) {
    for (; key.size > 0; key = span_after(key, 1)) {
        unsigned char byte = (unsigned char)*key.bytes;
        if (byte <= ' ' || byte > '~' || starts_with_escape(key))
            fprintf(to, "\\x%02X", byte);
        else
            putc_unlocked(byte, to);
    }
}

bool key_parse(struct buffer *to, const char *text) {
    for (struct span rest = span_of(text ? text : ""); rest.size > 0;) {
        bool escaped = starts_with_escape(rest);
        char byte = *rest.bytes;
        if (escaped)
            byte = (char)strtol((char[]){rest.bytes[2], rest.bytes[3], '\0'}, NULL, 16);
        buffer_append(to, &byte, 1);
        rest = span_after(rest, escaped ? ESCAPE_SIZE : 1);
    }
    return !to->failed || complain("out of memory");
}

bool key_is_word(struct span key) {
    for (size_t at = 0; at < key.size; at++)
        if (memchr(" \r\n", key.bytes[at], sizeof " \r\n")) /* the terminator counts, too */
            return false;
    return true;
}

/* Servers measure a key before they decode it. */
bool key_fits(const struct peer *peer, struct span key) {
    return key.size > 0 && (key_is_word(key) ? key.size : (key.size + 2) / 3 * 4) <= peer->key_max;
}

void key_begin_meta(struct peer *peer, const char *command, struct span key, const size_t *size) {
    struct buffer *to = &peer->link.output;
    bool as_it_is = key_is_word(key);
    buffer_append_text(to, command);
    buffer_append_text(to, " ");
    if (as_it_is)
        buffer_append_span(to, key);
    else
        base64_encode(to, key);
    if (size)
        buffer_printf(to, " %zu", *size);
    buffer_append_text(to, as_it_is ? "" : " b");
}

/* Unlike mg, this does not take the task of recomputing an invalidated item. */
void key_ask_presence(struct peer *peer, struct span key) {
    key_begin_meta(peer, "me", key, NULL);
    buffer_append_text(&peer->link.output, "\r\n");
}

bool key_read_presence(struct peer *peer, bool *is_present) {
    struct span line;
    if (!link_read_line(&peer->link, &line))
        return false;
    *is_present = span_starts_with(line, "ME ");
    return *is_present || span_starts_with(line, "EN") || peer_refused(peer, line);
}
