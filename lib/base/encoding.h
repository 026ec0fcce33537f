/* The ways in which arbitrary bytes are written as text. */
#ifndef BASE_ENCODING_H
#define BASE_ENCODING_H

#include "buffer.h"

void base64_encode(struct buffer *to, struct span bytes);

/* As memcached decodes keys: characters outside the alphabet are skipped, and padding is needed.
 * `to` has room for text.size bytes. Returns the decoded size, or 0 for bad text. */
size_t base64_decode(char *to, struct span text);

/* %XX for all but letters, digits and -._~ */
void percent_encode(struct buffer *to, struct span bytes);
bool percent_decode(struct buffer *to, struct span text);

/* \xNN for all but printable ASCII, so that the result is safe in a log or on a terminal. */
void escape_text(struct buffer *to, struct span bytes);

/* The same, and for a space and a backslash too, so that the result is one word that can be read
 * back. */
void escape_word(struct buffer *to, struct span bytes);

/* A JSON string, with its quotes. A byte outside ASCII stands for that code point. */
void json_quote(struct buffer *to, struct span bytes);

/* Whether a key can be written as it is in a line of the text protocol. */
bool is_plain_key(struct span key);

#endif
