/* From the uses of options to the settings. A name after -o must be exact. */
#include "parse.h"

#include "arguments.h"
#include "base/log.h"
#include "base/number.h"
#include "combination.h"

#include <inttypes.h>
#include <stdlib.h>

struct kept_text {
    struct kept_text *next;
    char text[];
};

static bool refuse_value(const struct use *use, const char *is_not, const char *what) {
    return complain("%s: \"%.*s\" is not %s%s", use->name, (int)use->value.size, use->value.bytes,
                    is_not, what);
}

static bool read_choice(const struct use *use, uint64_t *position) {
    return span_find_choice(trim_space(use->value), use->row->argument, position) ||
           refuse_value(use, "one of ", use->row->argument);
}

static bool read_magnitude(const struct use *use, struct span text, uint64_t *number) {
    const struct option_row *row = use->row;
    switch (row->kind) {
    case OPTION_SIZE:
        return parse_size(text, row->unit, number) ||
               refuse_value(use, "a size", ", like 64, 512MB or 1.5g");
    case OPTION_SECONDS:
        return parse_seconds(text, number) || refuse_value(use, "a time", ", like 90, 90s or 5m");
    case OPTION_OCTAL:
        return parse_digits(span_after(text, span_starts_with(text, "0o") ? 2 : 0), 8, number) ||
               refuse_value(use, "an octal number", "");
    default:
        return parse_count(text, number) ||
               (row->names && text.size > 0 && span_find_choice(text, row->names, number)) ||
               refuse_value(use, "a whole number", "");
    }
}

static bool read_number(const struct use *use, uint64_t *number) {
    const struct option_row *row = use->row;
    struct span text = trim_space(use->value);
    bool negative = span_starts_with(text, "-");
    if (!read_magnitude(use, span_after(text, negative), number))
        return false;
    if (negative && row->if_negative)
        *number = row->if_negative;
    else if (negative || *number < row->least || *number > row->most)
        return complain("%s: %.*s is out of range; it must be from %" PRIu64 " to %" PRIu64 "%s",
                        use->name, (int)text.size, text.bytes, row->least, row->most,
                        row->kind == OPTION_SIZE ? " bytes" : "");
    return true;
}

static bool keep_text(struct command_line *line, struct span text, const char **field) {
    struct kept_text *kept = calloc(1, sizeof *kept + text.size + 1);
    if (!kept)
        return complain("out of memory");
    kept->next = line->texts;
    line->texts = kept;
    *field = memcpy(kept->text, text.bytes, text.size);
    return true;
}

static bool apply_value(struct command_line *line, const struct use *use, void *field) {
    const struct option_row *row = use->row;
    if (use->value.size == 0)
        return (row->may_be_empty && use->value.bytes) ||
               complain("%s needs a value: %s", use->name, row->argument);
    switch (row->kind) {
    case OPTION_TEXT:
        return keep_text(line, use->value, field);
    case OPTION_FIGURE:
        return keep_text(line, trim_space(use->value), field);
    case OPTION_LIST:
        buffer_printf(field, "%s%.*s", ((struct buffer *)field)->size ? "," : "",
                      (int)use->value.size, use->value.bytes);
        return true;
    case OPTION_CHOICE:
        return read_choice(use, field);
    default:
        return read_number(use, field);
    }
}

static bool apply(struct command_line *line, const struct use *use) {
    const struct option_row *row = use->row;
    void *field = (char *)line + row->offset;
    switch (row->kind) {
    case OPTION_ON:
    case OPTION_OFF:
        *(bool *)field = row->kind == OPTION_ON;
        return true;
    case OPTION_REPEAT:
        ++*(uint64_t *)field;
        return true;
    case OPTION_ACTION:
        *(uint64_t *)field = row->least;
        return true;
    case OPTION_IGNORED:
        buffer_printf(&line->notes, "%s\n", use->name);
        return true;
    case OPTION_WARNED:
        complain("warning: %s has no effect here; %s", use->name, row->help);
        return true;
    case OPTION_REFUSED:
        return complain("%s is not supported: %s", use->name, row->help);
    default:
        return apply_value(line, use, field);
    }
}

static bool apply_further(struct command_line *line, struct span list) {
    while (list.size > 0) {
        struct span value = trim_space(span_cut(&list, ','));
        if (value.size == 0)
            continue;
        bool has_value = memchr(value.bytes, '=', value.size);
        struct span name = span_cut(&value, '=');
        struct use use = {.row = further_options, .value = has_value ? value : (struct span){0}};
        while (row_exists(use.row) && !span_is(name, use.row->name))
            use.row++;
        if (!row_exists(use.row))
            return complain("Illegal suboption \"%.*s\" after -o; -h lists them", (int)name.size,
                            name.bytes);
        snprintf(use.name, sizeof use.name, "-o %s", use.row->name);
        if (!apply(line, &use))
            return false;
    }
    return true;
}

static void apply_fallbacks(struct command_line *line, const struct option_row *rows) {
    for (const struct option_row *row = rows; row_exists(row); row++) {
        if (row->fallback)
            apply(line, &(struct use){.row = row, .value = span_of(row->fallback)});
        else if (row->kind == OPTION_OFF)
            *((bool *)line + row->offset) = true;
    }
}

static bool apply_arguments(struct command_line *line, struct arguments *arguments,
                            struct given *given) {
    struct use use;
    while (arguments_next(arguments, &use)) {
        given->engine |= use.row->letter == 'E';
        given->port |= use.row->letter == 'p';
        given->socket_mask |= use.row->letter == 'a';
        if (use.row->kind == OPTION_FURTHER ? !apply_further(line, use.value) : !apply(line, &use))
            return false;
    }
    return !arguments->failed;
}

bool options_parse(struct command_line *line, int argc, char **argv) {
    struct arguments arguments = {.next = argv + (argc > 0), .end = argv + argc};
    struct settings *settings = &line->settings;
    struct given given = {0};
    *line = (struct command_line){0};
    apply_fallbacks(line, main_options);
    apply_fallbacks(line, further_options);
    if (!apply_arguments(line, &arguments, &given))
        return false;
    if (!settings->engine || settings->addresses.failed || settings->engine_options.failed ||
        settings->ext_paths.failed)
        return complain("out of memory");
    combination_complete(settings, &given);
    return line->action != ACTION_SERVE || combination_check(settings);
}

void options_free(struct command_line *line) {
    while (line->texts) {
        struct kept_text *kept = line->texts;
        line->texts = kept->next;
        free(kept);
    }
    buffer_free(&line->notes);
    buffer_free(&line->settings.addresses);
    buffer_free(&line->settings.engine_options);
    buffer_free(&line->settings.ext_paths);
}
