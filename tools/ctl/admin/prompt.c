/* Each command is followed by mn, whose answer marks the end of any reply. */
#include "prompt.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/number.h"
#include "ctl/common/key.h"

#include <stdlib.h>
#include <unistd.h>

#ifdef HAVE_LIBEDIT
#include <editline/readline.h>
#include <fcntl.h>
#include <limits.h>
#include <locale.h>

enum { HISTORY_LINES = 1000 };

static char history_path[PATH_MAX];

static void begin_editing(void) {
    const char *home = getenv("HOME");
    setlocale(LC_CTYPE, "");
    using_history();
    stifle_history(HISTORY_LINES);
    snprintf(history_path, sizeof history_path, "%s/.plugcachectl_history", home ? home : "");
    int fd = home ? open(history_path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600) : -1;
    if (fd >= 0 && close(fd) == 0)
        read_history(history_path);
    else
        *history_path = '\0';
}

/* Values are not remembered: a login's is a password. */
static char *edit_line(const char *prompt, bool is_value) {
    char *line = readline(prompt);
    if (line && *line && !is_value) {
        add_history(line);
        if (*history_path)
            write_history(history_path);
    }
    return line;
}
#endif

/* The caller frees it. NULL at the end of the input. */
static char *read_line(const char *prompt, bool is_value) {
    char *line = NULL;
    fflush(stdout);
#ifdef HAVE_LIBEDIT
    if (isatty(STDIN_FILENO) && isatty(STDOUT_FILENO))
        return edit_line(prompt, is_value);
#endif
    (void)is_value;
    if (isatty(STDIN_FILENO))
        fputs(prompt, stderr);
    if (getline(&line, &(size_t){0}, stdin) < 0) {
        free(line);
        return NULL;
    }
    line[strcspn(line, "\r\n")] = '\0';
    return line;
}

static bool word_is_size(struct span line, int place, uint64_t *size) {
    while (place-- > 0)
        span_next_word(&line);
    return parse_unsigned(span_next_word(&line), size);
}

static bool announces_value(struct span name, struct span line, uint64_t *size) {
    if (span_find_choice(name, "set|add|replace|append|prepend|cas", &(uint64_t){0}))
        return word_is_size(line, 4, size);
    return span_is(name, "ms") && word_is_size(line, 2, size);
}

/* One of another size would put the server out of step with us. */
static bool read_value(uint64_t size, struct buffer *value) {
    char *line = read_line("value> ", true);
    bool fits =
        (line || complain("the value is missing")) && key_parse(value, line) &&
        (value->size == size ||
         complain("the value has %zu bytes, not %zu; nothing was sent", value->size, (size_t)size));
    free(line);
    return fits;
}

static void show(struct span text) {
    struct buffer shown = {0};
    escape_text(&shown, text);
    printf("%.*s\n", (int)shown.size, buffer_span(&shown).bytes);
    buffer_free(&shown);
}

/* Returns whether there was no error among them. */
static bool show_replies(struct peer *peer, int marks) {
    bool is_fine = true;
    uint64_t size;
    for (struct span line; link_read_line(&peer->link, &line);) {
        struct span rest = line;
        if (span_is(line, "MN") && --marks == 0)
            return is_fine;
        is_fine &= !span_find_choice(span_next_word(&rest), "ERROR|CLIENT_ERROR|SERVER_ERROR",
                                     &(uint64_t){0});
        if (span_starts_with(line, "CLIENT_ERROR unauthenticated"))
            return peer_refused(peer, line);
        show(line);
        if (((span_starts_with(line, "VALUE ") && word_is_size(line, 3, &size)) ||
             (span_starts_with(line, "VA ") && word_is_size(line, 1, &size))) &&
            peer_read_value(peer, size, &line))
            show(line);
    }
    return false;
}

/* Returns whether it was sent, and got no error. */
static bool send_command(struct peer *peer, struct span name, const char *line) {
    struct buffer value = {0};
    uint64_t size;
    bool has_value = announces_value(name, span_of(line), &size);
    if (span_is(name, "watch"))
        return complain("use plugcachectl watch for that");
    if (span_is(name, "help"))
        return complain("type a command such as get KEY, stats, or set KEY FLAGS TTL BYTES and "
                        "then its value; quit ends");
    bool is_fine = !has_value || read_value(size, &value);
    if (is_fine) {
        buffer_printf(&peer->link.output, "%s\r\n", line);
        buffer_append_span(&peer->link.output, buffer_span(&value));
        buffer_append_text(&peer->link.output, has_value ? "\r\nmn\r\n" : "mn\r\n");
        is_fine = show_replies(peer, span_is(name, "mn") ? 2 : 1);
    }
    buffer_free(&value);
    return is_fine;
}

int run_prompt(const struct invocation *call) {
    struct peer peer;
    char prompt[80];
    bool all_fine = true;
    bool going = peer_open(&peer, first_server(call), &call->access);
    snprintf(prompt, sizeof prompt, "%.76s> ", peer.where);
#ifdef HAVE_LIBEDIT
    if (going && isatty(STDIN_FILENO) && isatty(STDOUT_FILENO))
        begin_editing();
#endif
    for (char *line; going && (line = read_line(prompt, false)); free(line)) {
        struct span rest = span_of(line);
        struct span name = span_next_word(&rest);
        going = !span_is(name, "quit") && !span_is(name, "exit");
        if (going && name.size > 0)
            all_fine &= send_command(&peer, name, line);
        going = going && !peer_failed(&peer);
    }
    return status_of(peer_close(&peer) && (all_fine || isatty(STDIN_FILENO)));
}
