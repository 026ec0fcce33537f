/* The syntax of a file of users. No message quotes the file: any part could be a password. */
#include "account_file.h"

#include "base/encoding.h"
#include "base/log.h"

#include <errno.h>

enum { FILE_MAX = 1 << 20, USERS_MAX = 1024, FIELD_MAX = 1024 };

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

static struct span trim(struct span text) {
    while (text.size > 0 && is_blank(*text.bytes))
        text = span_after(text, 1);
    while (text.size > 0 && is_blank(text.bytes[text.size - 1]))
        text.size--;
    return text;
}

/* Lines end in LF, CRLF or CR. */
static struct span next_line(struct span *text) {
    size_t size = 0;
    while (size < text->size && text->bytes[size] != '\n' && text->bytes[size] != '\r')
        size++;
    struct span line = {text->bytes, size};
    *text = span_after(*text, size);
    *text = span_after(*text, span_starts_with(*text, "\r\n") ? 2 : text->size > 0);
    return line;
}

static const char *parse_line(struct span line, struct account_line *account) {
    if (!memchr(line.bytes, ':', line.size))
        return "expected user:password";
    struct span role = trim(span_cut(&line, ':'));
    account->user = span_next_word(&role);
    account->password = trim(line);
    role = trim(role);
    account->rights = role.size == 0 || span_is(role, "admin") ? RIGHTS_ADMIN
                      : span_is(role, "no-admin")              ? RIGHTS_WRITE
                      : span_is(role, "read-only")             ? RIGHTS_READ
                                                               : RIGHTS_NONE;
    if (account->user.size == 0 || account->password.size == 0)
        return "the user or the password is empty";
    if (account->user.size > FIELD_MAX || account->password.size > FIELD_MAX)
        return "the user or the password is longer than 1024 bytes";
    if (!is_plain_key(account->user))
        return "the user's name holds a tab or another control character";
    if (account->rights == RIGHTS_NONE)
        return "the role after the user's name must be read-only, no-admin or admin";
    return NULL;
}

const char *account_file_parse(struct span text, struct buffer *lines, unsigned *number) {
    *number = 1;
    if (memchr(text.bytes, '\0', text.size))
        return "this is not plain text; save the file as UTF-8";
    if (span_starts_with(text, "\xef\xbb\xbf"))
        text = span_after(text, 3);
    for (; text.size > 0; ++*number) {
        struct span line = trim(next_line(&text));
        struct account_line account;
        if (line.size == 0 || *line.bytes == '#')
            continue;
        const char *fault = parse_line(line, &account);
        if (fault)
            return fault;
        size_t count = BUFFER_COUNT(lines, struct account_line);
        if (count == USERS_MAX)
            return "there are more than 1024 users";
        buffer_append(lines, &account, sizeof account);
    }
    return lines->failed ? "out of memory" : lines->size == 0 ? "the file names no user" : NULL;
}

bool account_file_read(const char *path, struct buffer *text, struct buffer *lines) {
    unsigned number;
    if (!buffer_read_file(text, path, FILE_MAX))
        return complain("cannot read %s, the file of users: %s", path, strerror(errno));
    const char *fault = account_file_parse(buffer_span(text), lines, &number);
    return !fault || complain("%s, line %u: %s", path, number, fault);
}

bool account_file_try(const char *path, struct buffer *text, struct buffer *lines) {
    return buffer_read_file(text, path, FILE_MAX) &&
           !account_file_parse(buffer_span(text), lines, &(unsigned){0});
}
