/* Keys as users and servers write them.
 *
 * For users, \xNN stands for a byte, and any other backslash for itself. So every key has one line
 * of printable text, and common keys such as App\User need no change. */
#ifndef CTL_COMMON_KEY_H
#define CTL_COMMON_KEY_H

#include "peer.h"

#include <stdio.h>

void key_print(FILE *to, struct span key);

/* Appends the bytes that `text` stands for; NULL is empty. It says so if memory runs out. */
bool key_parse(struct buffer *to, const char *text);

static inline bool key_has_prefix(struct span key, struct span prefix) {
    return key.size >= prefix.size && span_equals((struct span){key.bytes, prefix.size}, prefix);
}

/* Whether a text command can carry the key as it is. */
bool key_is_word(struct span key);

/* Whether a meta command to this server can carry it at all. */
bool key_fits(const struct peer *peer, struct span key);

/* Begins a meta command: its name, the key, `size` unless NULL, and the flag b if need be. */
void key_begin_meta(struct peer *peer, const char *command, struct span key, const size_t *size);

/* Asks whether the server has a key that fits, and later reads the answer. That is no use of the
 * item, and neither a hit nor a miss. */
void key_ask_presence(struct peer *peer, struct span key);
bool key_read_presence(struct peer *peer, bool *is_present);

#endif
