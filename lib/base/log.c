/* Messages for the operator. They need no allocation, so that running out can be reported. */
#include "log.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum { MESSAGE_MAX = 1024, ESCAPE_SIZE = 4, NAME_MAX_SHOWN = 32 };

/* The bytes to copy as they are: a printable ASCII or UTF-8 character, so that file names stay
 * readable. 0 for anything that a terminal might obey. */
static size_t plain_length(const unsigned char *at) {
    if (*at < 0x80)
        return *at >= ' ' && *at != 0x7f;
    size_t length = *at >= 0xf5 ? 0 : *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : *at >= 0xc2 ? 2 : 0;
    for (size_t i = 1; i < length; i++)
        if ((at[i] & 0xc0) != 0x80)
            return 0;
    return *at == 0xc2 && at[1] < 0xa0 ? 0 : length;
}

PC_PRINTF(2, 0) static void write_line(bool named, const char *format, va_list arguments) {
    int saved_errno = errno;
    char message[MESSAGE_MAX];
    char line[NAME_MAX_SHOWN + 3 + MESSAGE_MAX * ESCAPE_SIZE];
    vsnprintf(message, sizeof message, format, arguments);
    char *end = line;
    if (named)
        end += sprintf(end, "%.*s: ", NAME_MAX_SHOWN, program_invocation_short_name);
    for (const unsigned char *at = (const unsigned char *)message; *at;) {
        size_t length = plain_length(at);
        if (length == 0)
            end += sprintf(end, "\\x%02X", *at++);
        while (length-- > 0)
            *end++ = (char)*at++;
    }
    *end++ = '\n';
    /* One write, so that the lines of several threads do not mix. There is nowhere to report its
     * failure. */
    (void)!write(STDERR_FILENO, line, (size_t)(end - line));
    errno = saved_errno;
}

bool complain(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    write_line(true, format, arguments);
    va_end(arguments);
    return false;
}

void log_list(const struct logger *logger, pc_log_level level, const char *format,
              va_list arguments) {
    if (log_shows(logger, level))
        write_line(level < PC_LOG_DEBUG, format, arguments);
}

void log_at(const struct logger *logger, pc_log_level level, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    log_list(logger, level, format, arguments);
    va_end(arguments);
}
