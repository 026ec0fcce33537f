/* The syntax of a file of users. Each line is
 *
 *     user:password            who may do everything
 *     user ROLE:password       with the role read-only, no-admin or admin
 *
 * The role comes before the colon because a password may hold colons, while a user's name cannot
 * hold a space. Blanks around a field, blank lines and lines that start with # are skipped. */
#ifndef SECURITY_ACCOUNT_FILE_H
#define SECURITY_ACCOUNT_FILE_H

#include "base/buffer.h"

/* Each includes those before it. */
enum rights { RIGHTS_NONE, RIGHTS_READ, RIGHTS_WRITE, RIGHTS_ADMIN };

struct account_line {
    struct span user, password;
    enum rights rights;
};

/* Fills `lines` with a struct account_line for each user; they point into `text`. Returns NULL, or
 * what is wrong with line *number. */
const char *account_file_parse(struct span text, struct buffer *lines, unsigned *number);

/* Reads and parses a file, or says why not. The caller frees both buffers either way. */
bool account_file_read(const char *path, struct buffer *text, struct buffer *lines);

/* The same, in silence. */
bool account_file_try(const char *path, struct buffer *text, struct buffer *lines);

#endif
