/* The ways in which arbitrary bytes are written as text. */
#include "encoding.h"

#include <ctype.h>
#include <stdlib.h>

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";
enum { PADDING = 64 };

void base64_encode(struct buffer *to, struct span bytes) {
    for (size_t at = 0; at < bytes.size; at += 3) {
        size_t present = bytes.size - at < 3 ? bytes.size - at : 3;
        uint32_t group = 0;
        char text[4];
        for (size_t i = 0; i < present; i++)
            group |= (uint32_t)(unsigned char)bytes.bytes[at + i] << (16 - 8 * i);
        for (size_t i = 0; i < 4; i++)
            text[i] = alphabet[i <= present ? group >> (18 - 6 * i) & 63 : PADDING];
        buffer_append(to, text, sizeof text);
    }
}

size_t base64_decode(char *to, struct span text) {
    size_t size = 0;
    size_t symbols = 0;
    size_t padding = 0;
    uint32_t group = 0;
    bool ended = false; /* by a padded group; what follows is only counted */
    for (size_t at = 0; at < text.size; at++) {
        const char *symbol = memchr(alphabet, text.bytes[at], sizeof alphabet - 1);
        symbols += symbol != NULL;
        if (!symbol || ended)
            continue;
        padding += symbol - alphabet == PADDING;
        group = group << 6 | (uint32_t)(symbol - alphabet) % PADDING;
        if (symbols % 4 != 0)
            continue;
        if (padding > 2)
            return 0;
        for (size_t i = 0; i < 3 - padding; i++)
            to[size++] = (char)(group >> (16 - 8 * i));
        ended = padding > 0;
    }
    return symbols % 4 == 0 ? size : 0;
}

/* Copies the bytes that are `plain`, and writes each other one as `prefix` and two hex digits. */
static void encode(struct buffer *to, struct span bytes, bool (*plain)(unsigned char),
                   const char *prefix) {
    static const char hex[] = "0123456789ABCDEF";
    for (size_t at = 0; at < bytes.size; at++) {
        unsigned char byte = (unsigned char)bytes.bytes[at];
        if (plain(byte)) {
            buffer_append(to, &byte, 1);
        } else {
            buffer_append_text(to, prefix);
            buffer_append(to, (char[]){hex[byte >> 4], hex[byte & 15]}, 2);
        }
    }
}

static bool is_printable(unsigned char byte) {
    return byte >= ' ' && byte <= '~';
}

static bool is_unreserved(unsigned char byte) {
    return is_printable(byte) && (isalnum(byte) || strchr("-._~", byte));
}

static bool is_plain_json(unsigned char byte) {
    return is_printable(byte) && byte != '"' && byte != '\\';
}

void percent_encode(struct buffer *to, struct span bytes) {
    encode(to, bytes, is_unreserved, "%");
}

void escape_text(struct buffer *to, struct span bytes) {
    encode(to, bytes, is_printable, "\\x");
}

void escape_word(struct buffer *to, struct span bytes) {
    for (size_t i = 0; i < bytes.size; i++) {
        unsigned char byte = (unsigned char)bytes.bytes[i];
        if (byte > ' ' && byte <= '~' && byte != '\\')
            buffer_append(to, &byte, 1);
        else
            buffer_printf(to, "\\x%02x", byte);
    }
}

void json_quote(struct buffer *to, struct span bytes) {
    buffer_append_text(to, "\"");
    encode(to, bytes, is_plain_json, "\\u00");
    buffer_append_text(to, "\"");
}

bool percent_decode(struct buffer *to, struct span text) {
    for (size_t at = 0; at < text.size; at++) {
        char byte = text.bytes[at];
        if (byte == '%') {
            if (text.size - at < 3 || !isxdigit((unsigned char)text.bytes[at + 1]) ||
                !isxdigit((unsigned char)text.bytes[at + 2]))
                return false;
            byte = (char)strtol((char[]){text.bytes[at + 1], text.bytes[at + 2], '\0'}, NULL, 16);
            at += 2;
        }
        buffer_append(to, &byte, 1);
    }
    return !to->failed;
}

bool is_plain_key(struct span key) {
    for (size_t at = 0; at < key.size; at++)
        if ((unsigned char)key.bytes[at] <= ' ' || key.bytes[at] == '\x7f')
            return false;
    return true;
}
