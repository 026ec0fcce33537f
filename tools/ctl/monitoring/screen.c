/* A row for each server, and below them the hot keys of all. It uses only those ANSI sequences that
 * every terminal has. */
#include "screen.h"

#include "base/log.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#define ENTER_SCREEN "\033[?1049h\033[?25l"
#define LEAVE_SCREEN "\033[?25h\033[?1049l"
#define GO_HOME "\033[H"
#define CLEAR_LINE "\033[K"
#define CLEAR_BELOW "\033[J"

enum { CELL_SIZE = 16, HOT_ROWS_KEPT = 7, CONTROL_C = 3, PATIENCE_MILLISECONDS = 1000 };

struct canvas {
    size_t width, rows_left;
};

struct hot_key {
    struct span key;
    const char *where;
    uint64_t requests, bytes;
};

static volatile sig_atomic_t is_told_to_end;

bool screen_is_there(void) {
    const char *terminal = getenv("TERM");
    return isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) && terminal &&
           strcmp(terminal, "dumb") != 0;
}

/* What does not fit is cut off. */
PC_PRINTF(2, 3) static void put_row(struct canvas *canvas, const char *format, ...) {
    char row[512];
    va_list arguments;
    if (canvas->rows_left == 0)
        return;
    va_start(arguments, format);
    vsnprintf(row, sizeof row, format, arguments);
    va_end(arguments);
    printf(CLEAR_LINE "%.*s%s", (int)canvas->width, row, --canvas->rows_left > 0 ? "\r\n" : "");
}

/* In five characters at most. */
static const char *brief(double number, double base, char text[CELL_SIZE]) {
    const char *unit = " kMGTPE";
    for (; number >= (*unit == ' ' ? 99999.5 : 999.5) && unit[1]; unit++)
        number /= base;
    snprintf(text, CELL_SIZE, "%.*f%.*s", *unit != ' ' && number < 99.9, number, *unit != ' ',
             unit);
    return text;
}

static void put_rates(struct canvas *canvas, const char *label, const double rates[RATE_COUNT]) {
    char cells[RATE_COUNT][CELL_SIZE];
    for (enum rate_id id = 0; id < RATE_COUNT; id++)
        brief(rates[id], id == RATE_BYTES_OUT || id == LEVEL_BYTES ? 1024 : 1000, cells[id]);
    format_hit_percent(rates, cells[RATE_HITS]);
    put_row(canvas, "%-22.22s %6s %5s %6s %7s %7s %6s %6s %6s", label, cells[RATE_GETS],
            cells[RATE_HITS], cells[RATE_SETS], cells[RATE_EVICTIONS], cells[RATE_BYTES_OUT],
            cells[LEVEL_CONNECTIONS], cells[LEVEL_ITEMS], cells[LEVEL_BYTES]);
}

static void put_servers(struct canvas *canvas, const struct gauge *gauges, size_t count) {
    double sums[RATE_COUNT];
    size_t shown = 0;
    put_row(canvas, "%-22s %6s %5s %6s %7s %7s %6s %6s %6s", "SERVER", "GET/s", "HIT%", "SET/s",
            "EVICT/s", "OUT B/s", "CONNS", "ITEMS", "BYTES");
    gauges_sum(gauges, count, sums);
    if (count > 1)
        put_rates(canvas, "all", sums);
    for (; shown < count && (shown == 0 || canvas->rows_left > HOT_ROWS_KEPT); shown++)
        if (gauges[shown].is_up)
            put_rates(canvas, gauges[shown].where, gauges[shown].rates);
        else
            put_row(canvas, "%-22.22s down: %s", gauges[shown].where,
                    gauges[shown].peer.link.error);
    if (shown < count)
        put_row(canvas, "and %zu more", count - shown);
}

static void gather_hot_keys(const struct gauge *gauge, const char *ranking, struct buffer *all) {
    for (unsigned rank = 1;; rank++) {
        char name[64];
        struct hot_key hot = {.where = gauge->where};
        snprintf(name, sizeof name, "%s:%u:key", ranking, rank);
        hot.key = statistics_text(&gauge->hot_keys, name);
        if (hot.key.size == 0)
            return;
        snprintf(name, sizeof name, "%s:%u:requests_per_second", ranking, rank);
        hot.requests = statistics_number(&gauge->hot_keys, name);
        snprintf(name, sizeof name, "%s:%u:bytes_per_second", ranking, rank);
        hot.bytes = statistics_number(&gauge->hot_keys, name);
        buffer_append(all, &hot, sizeof hot);
    }
}

static int by_requests(const void *left, const void *right) {
    const struct hot_key *one = left;
    const struct hot_key *other = right;
    return (one->requests < other->requests) - (one->requests > other->requests);
}

static int by_bytes(const void *left, const void *right) {
    const struct hot_key *one = left;
    const struct hot_key *other = right;
    return (one->bytes < other->bytes) - (one->bytes > other->bytes);
}

static void put_hot_keys(struct canvas *canvas, const struct gauge *gauges, size_t count,
                         bool ranks_bytes) {
    struct buffer all = {0};
    for (size_t i = 0; i < count; i++)
        gather_hot_keys(&gauges[i], ranks_bytes ? "by_bytes" : "by_requests", &all);
    struct hot_key *keys = BUFFER_ITEMS(&all, struct hot_key);
    put_row(canvas, "%-22s %6s %6s  HOT KEYS, BY %s", "SERVER", "REQ/s", "B/s",
            ranks_bytes ? "BYTES" : "REQUESTS");
    if (keys)
        qsort(keys, BUFFER_COUNT(&all, struct hot_key), sizeof *keys,
              ranks_bytes ? by_bytes : by_requests);
    for (size_t i = 0; keys && i < BUFFER_COUNT(&all, struct hot_key); i++) {
        char cells[2][CELL_SIZE];
        put_row(canvas, "%-22.22s %6s %6s  %.*s", keys[i].where,
                brief((double)keys[i].requests, 1000, cells[0]),
                brief((double)keys[i].bytes, 1024, cells[1]), (int)keys[i].key.size,
                keys[i].key.bytes);
    }
    buffer_free(&all);
}

static bool draw(const struct gauge *gauges, size_t count, bool ranks_bytes) {
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    struct canvas canvas = {size.ws_col ? size.ws_col : 80, size.ws_row ? size.ws_row : 24};
    fputs(GO_HOME, stdout);
    put_row(&canvas, "plugcachectl top    q: quit    b: rank keys by %s",
            ranks_bytes ? "requests" : "bytes");
    put_row(&canvas, " ");
    put_servers(&canvas, gauges, count);
    put_row(&canvas, " ");
    put_hot_keys(&canvas, gauges, count, ranks_bytes);
    fputs(canvas.rows_left > 0 ? CLEAR_BELOW : "", stdout);
    return fflush(stdout) == 0;
}

static void note_signal(int number) {
    (void)number;
    is_told_to_end = true;
}

static bool key_comes(int milliseconds) {
    return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, milliseconds) > 0;
}

/* The key that was pressed within the time, or 0. */
static char await_key(int milliseconds) {
    char key = 0;
    if (key_comes(milliseconds) && read(STDIN_FILENO, &key, 1) != 1)
        return 'q';
    return key;
}

static bool refresh_until_quit(const struct invocation *call, struct gauge *gauges, size_t count) {
    struct link_options access = call->access;
    bool ranks_bytes = false;
    if (!call->text[WITH_TIMEOUT])
        access.timeout_milliseconds = PATIENCE_MILLISECONDS;
    for (char key = 0; key != 'q' && key != 'Q' && key != CONTROL_C && !is_told_to_end;) {
        ranks_bytes ^= key == 'b';
        for (size_t i = 0; key == 0 && i < count && (i == 0 || !key_comes(0)); i++)
            gauge_sample(&gauges[i], &access, true);
        if (!draw(gauges, count, ranks_bytes))
            return false;
        key = await_key((int)call->number[WITH_INTERVAL] * 1000);
    }
    return true;
}

bool screen_run(const struct invocation *call, struct gauge *gauges, size_t count) {
    const struct sigaction action = {.sa_handler = note_signal};
    struct termios usual;
    if (tcgetattr(STDIN_FILENO, &usual) != 0)
        return complain("cannot use the terminal: %s", strerror(errno));
    struct termios by_key = usual;
    by_key.c_lflag &= ~(tcflag_t)(ICANON | ECHO | ISIG);
    by_key.c_cc[VMIN] = 1;
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
    tcsetattr(STDIN_FILENO, TCSANOW, &by_key);
    fputs(ENTER_SCREEN, stdout);
    bool shown = refresh_until_quit(call, gauges, count);
    fputs(LEAVE_SCREEN, stdout);
    fflush(stdout);
    tcsetattr(STDIN_FILENO, TCSAFLUSH, &usual);
    return shown;
}
