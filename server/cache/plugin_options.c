/* An engine's options: checked here against their types, so that no engine needs a parser. */
#include "base/log.h"
#include "base/number.h"
#include "plugin.h"

#include <stdlib.h>

static const pc_option *find_option(const struct plugin *plugin, struct span name) {
    for (size_t i = 0; i < plugin->option_count; i++)
        if (span_is(name, plugin->info->options[i].name))
            return &plugin->info->options[i];
    return NULL;
}

bool plugin_has_option(const struct plugin *plugin, const char *name) {
    return find_option(plugin, span_of(name)) != NULL;
}

bool plugin_set_option(struct plugin *plugin, struct span name, struct span value) {
    const pc_option *option = find_option(plugin, name);
    if (!option)
        return complain("unknown option \"%.*s\" for engine %s; -E ENGINE -h lists its options",
                        (int)name.size, name.bytes, plugin->info->name);
    uint64_t number = 0;
    if (value.size == 0)
        return complain("-O %s needs a value: %s=%s", option->name, option->name, option->argument);
    if (option->type == PC_OPTION_SIZE && !parse_size(value, 1, &number))
        return complain("-O %s: \"%.*s\" is not a size, like 4096, 64m or 2g", option->name,
                        (int)value.size, value.bytes);
    if (option->type == PC_OPTION_CHOICE && !span_find_choice(value, option->argument, &number))
        return complain("-O %s: \"%.*s\" is not one of %s", option->name, (int)value.size,
                        value.bytes, option->argument);
    char *text = strndup(value.bytes, value.size);
    if (!text)
        return complain("out of memory");
    pc_setting *setting = &plugin->settings[option - plugin->info->options];
    free((char *)setting->text);
    *setting = (pc_setting){.text = text, .number = number};
    return true;
}

bool plugin_set_options(struct plugin *plugin, struct span list) {
    while (list.size > 0) {
        struct span value = span_cut(&list, ',');
        struct span name = span_cut(&value, '=');
        if ((name.size > 0 || value.size > 0) && !plugin_set_option(plugin, name, value))
            return false;
    }
    return true;
}

bool plugin_init_options(struct plugin *plugin) {
    const pc_option *options = plugin->info->options;
    while (options && options[plugin->option_count].name)
        plugin->option_count++;
    plugin->settings = calloc(plugin->option_count + 1, sizeof *plugin->settings);
    if (!plugin->settings)
        return complain("out of memory");
    for (const pc_option *option = options; option && option->name; option++) {
        if (!option->argument || !option->help)
            return complain("engine %s describes its option %s without an argument and a help text",
                            plugin->info->name, option->name);
        if (option->fallback &&
            !plugin_set_option(plugin, span_of(option->name), span_of(option->fallback)))
            return false;
    }
    return true;
}

void plugin_print_options(const struct plugin *plugin, FILE *to) {
    enum { HELP_COLUMN = 32 };
    fprintf(to, "Engine %s %s takes %s\n", plugin->info->name, plugin->info->version,
            plugin->option_count ? "these options, as -O name=value[,...]:" : "no options.");
    for (size_t i = 0; i < plugin->option_count; i++) {
        const pc_option *option = &plugin->info->options[i];
        int width = fprintf(to, "  %s=%s", option->name, option->argument);
        fprintf(to, "%*s %s", width < HELP_COLUMN ? HELP_COLUMN - width : 0, "", option->help);
        if (option->fallback)
            fprintf(to, " (default: %s)", option->fallback);
        fputc('\n', to);
    }
}
