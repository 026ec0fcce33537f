/* An engine's options: checked here against their types, so that no engine needs a parser. */
#include "plugin_options.h"

#include "base/log.h"
#include "base/number.h"

#include <inttypes.h>
#include <stdlib.h>

static const pc_option *find_option(const struct plugin_options *options, struct span name) {
    for (size_t i = 0; i < options->count; i++)
        if (span_is(name, options->info->options[i].name))
            return &options->info->options[i];
    return NULL;
}

const pc_setting *plugin_options_get(const struct plugin_options *options, struct span name) {
    const pc_option *option = find_option(options, name);
    return option ? &options->settings[option - options->info->options] : NULL;
}

static bool read_size(const char *flag, struct span value, uint64_t *bytes) {
    return parse_size(value, 1, bytes) ||
           complain("%s: \"%.*s\" is not a size, like 4096, 512MB or 1.5g", flag, (int)value.size,
                    value.bytes);
}

/* Sizes that are parted by colons or dashes reach the engine in bytes, parted by colons. */
static bool read_size_list(const char *flag, struct span list, struct buffer *text) {
    while (list.size > 0) {
        uint64_t bytes;
        for (struct span part = span_cut(&list, ':'); part.size > 0;) {
            if (!read_size(flag, span_cut(&part, '-'), &bytes))
                return false;
            buffer_printf(text, "%s%" PRIu64, text->size ? ":" : "", bytes);
        }
    }
    return text->size > 0 || complain("%s lists no size", flag);
}

static bool read_value(const pc_option *option, const char *flag, struct span value,
                       struct buffer *text, uint64_t *number) {
    if (value.size == 0)
        return complain("%s needs a value: %s=%s", flag, option->name, option->argument);
    if (option->type == PC_OPTION_TEXT && strcmp(option->argument, "SIZE:...") == 0)
        return read_size_list(flag, value, text);
    buffer_printf(text, "%.*s", (int)value.size, value.bytes);
    if (option->type == PC_OPTION_SIZE)
        return read_size(flag, value, number);
    return option->type != PC_OPTION_CHOICE || span_find_choice(value, option->argument, number) ||
           complain("%s: \"%.*s\" is not one of %s", flag, (int)value.size, value.bytes,
                    option->argument);
}

bool plugin_options_set(struct plugin_options *options, const char *flag, struct span name,
                        struct span value) {
    const pc_option *option = find_option(options, name);
    if (!option)
        return complain("unknown option \"%.*s\" for engine %s; -E ENGINE -h lists its options",
                        (int)name.size, name.bytes, options->info->name);
    uint64_t number = 0;
    struct buffer text = {0};
    bool valid = read_value(option, flag, value, &text, &number);
    if (!valid || text.failed) {
        buffer_free(&text);
        return valid && complain("out of memory");
    }
    pc_setting *setting = &options->settings[option - options->info->options];
    free((char *)setting->text);
    *setting = (pc_setting){.text = text.bytes, .number = number};
    return true;
}

void plugin_options_free(struct plugin_options *options) {
    for (size_t i = 0; options->settings && i < options->count; i++)
        free((char *)options->settings[i].text);
    free(options->settings);
}

bool plugin_options_init(struct plugin_options *options, const pc_info *info) {
    *options = (struct plugin_options){.info = info};
    while (info->options && info->options[options->count].name)
        options->count++;
    options->settings = calloc(options->count + 1, sizeof *options->settings);
    if (!options->settings)
        return complain("out of memory");
    for (const pc_option *option = info->options; option && option->name; option++) {
        if (!option->argument || !option->help)
            return complain("engine %s describes its option %s without an argument and a help text",
                            options->info->name, option->name);
        if (option->fallback && !plugin_options_set(options, option->name, span_of(option->name),
                                                    span_of(option->fallback)))
            return false;
    }
    return true;
}

void plugin_options_print(const struct plugin_options *options, FILE *to) {
    enum { HELP_COLUMN = 32 };
    fprintf(to, "Engine %s %s takes %s\n", options->info->name, options->info->version,
            options->count ? "these options, as -O name=value[,...]:" : "no options.");
    for (size_t i = 0; i < options->count; i++) {
        const pc_option *option = &options->info->options[i];
        int width = fprintf(to, "  %s=%s", option->name, option->argument);
        fprintf(to, "%*s %s", width < HELP_COLUMN ? HELP_COLUMN - width : 0, "", option->help);
        if (option->fallback)
            fprintf(to, " (default: %s)", option->fallback);
        fputc('\n', to);
    }
}
