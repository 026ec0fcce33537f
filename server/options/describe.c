/* The table of options, as -h and `stats settings` show it. */
#include "describe.h"

#include "table.h"

#include <inttypes.h>

static void print_rows(FILE *to, const struct option_row *rows) {
    enum { HELP_COLUMN = 36 };
    for (const struct option_row *row = rows; row_exists(row); row++) {
        if (row->kind == OPTION_IGNORED || row->kind == OPTION_WARNED ||
            row->kind == OPTION_REFUSED)
            continue;
        int width = row->letter ? fprintf(to, "  -%c%s", row->letter, row->name ? ", " : "")
                                : fprintf(to, "      ");
        if (row->name)
            width += fprintf(to, "%s%s", rows == main_options ? "--" : "  ", row->name);
        if (row->argument)
            width += fprintf(to, "%c%s", row->name ? '=' : ' ', row->argument);
        fprintf(to, "%*s  %s", width < HELP_COLUMN ? HELP_COLUMN - width : 0, "", row->help);
        if (row->fallback && row->argument)
            fprintf(to, " (default: %s)", row->fallback);
        fputc('\n', to);
    }
}

void options_print_help(FILE *to) {
    /* Clients' test suites look for "memcached X.Y.Z" at the very start. */
    fputs("memcached " PROTOCOL_VERSION " compatible (plugcached " PACKAGE_VERSION ")\n"
          "Usage: plugcached [OPTION]...\n"
          "A memcached server whose storage is a plug-in.\n\n",
          to);
    print_rows(to, main_options);
    print_rows(to, further_options);
    fputs("\nOptions that only tune memcached's internals are accepted, and noted under -v.\n\n",
          to);
}

static void report_row(const struct option_row *row, const void *field, pc_emit *emit,
                       void *context) {
    char text[32];
    bool is_switch = row->kind == OPTION_ON || row->kind == OPTION_OFF;
    if (row->kind == OPTION_TEXT || row->kind == OPTION_LIST) {
        const char *value = row->kind == OPTION_TEXT ? *(const char *const *)field
                                                     : ((const struct buffer *)field)->bytes;
        emit(context, row->statistic, value ? value : "NULL", 0);
        return;
    }
    uint64_t number = is_switch ? *(const bool *)field : *(const uint64_t *)field;
    if (is_switch || row->words) {
        struct span words = span_of(row->words ? row->words : "no|yes");
        while (number-- > 0)
            span_cut(&words, '|');
        struct span word = span_cut(&words, '|');
        snprintf(text, sizeof text, "%.*s", (int)word.size, word.bytes);
        emit(context, row->statistic, text, 0);
    } else if (number == PORT_ANY) {
        emit(context, row->statistic, "-1", 0);
    } else if (row->kind == OPTION_OCTAL) {
        snprintf(text, sizeof text, "%" PRIo64, number);
        emit(context, row->statistic, text, 0);
    } else {
        emit(context, row->statistic, NULL, number);
    }
}

void options_report(const struct settings *settings, pc_emit *emit, void *context) {
    const struct option_row *tables[] = {main_options, further_options};
    for (size_t i = 0; i < LENGTH_OF(tables); i++)
        for (const struct option_row *row = tables[i]; row_exists(row); row++)
            if (row->statistic)
                report_row(row,
                           (const char *)settings + row->offset -
                               offsetof(struct command_line, settings),
                           emit, context);
}
