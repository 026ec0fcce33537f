/* Engines inside engines. */
#include "wrapping.h"

#include "base/log.h"
#include "base/number.h"

enum { DEPTH_MAX = 8, NAME_SIZE = 256 };

/* The position of the option that names an inner engine, or the number of options. */
static size_t wrapping_option(const struct plugin *plugin) {
    size_t i = 0;
    while (i < plugin->options.count && plugin->info->options[i].type != PC_OPTION_ENGINE)
        i++;
    return i;
}

static bool is_wrapper(const struct plugin *plugin) {
    return wrapping_option(plugin) < plugin->options.count;
}

/* Takes each "inner." off the name, as far as those engines are open. If no engine has the option,
 * the result is the innermost. */
static struct plugin *owner_of(struct plugin *plugin, struct span *name) {
    for (; plugin->inner && !plugin_options_get(&plugin->options, *name); plugin = plugin->inner) {
        struct span rest = *name;
        if (span_is(span_cut(&rest, '.'), plugin->info->options[wrapping_option(plugin)].name))
            *name = rest;
    }
    return plugin;
}

static bool next_option(struct span *list, struct span *name, struct span *value) {
    do {
        if (list->size == 0)
            return false;
        *value = span_cut(list, ',');
        *name = trim_space(span_cut(value, '='));
    } while (name->size == 0 && value->size == 0);
    return true;
}

static bool open_next(struct plugin *outermost, struct plugin *wrapper, struct span list) {
    size_t position = wrapping_option(wrapper);
    const char *option = wrapper->info->options[position].name;
    for (struct span name, value; next_option(&list, &name, &value);)
        if (owner_of(outermost, &name) == wrapper && span_is(name, option) &&
            !plugin_options_set(&wrapper->options, "-O", name, value))
            return false;
    const char *chosen = wrapper->options.settings[position].text;
    if (!chosen)
        return complain("engine %s needs -O %s=ENGINE", wrapper->info->name, option);
    return plugin_open_inner(wrapper, chosen);
}

bool plugin_open_wrapped(struct plugin *plugin, struct span list) {
    unsigned depth = 1;
    for (struct plugin *each = plugin; is_wrapper(each); each = each->inner) {
        if (++depth > DEPTH_MAX)
            return complain("more than %d engines cannot be inside each other", DEPTH_MAX);
        if (!open_next(plugin, each, list))
            return false;
    }
    for (struct plugin *each = plugin; each; each = each->inner) {
        each->as_inner = (pc_inner){&each->functions, each->options.settings, plugin_inner(each)};
        plugin->capabilities |= each->capabilities;
    }
    return true;
}

bool plugin_has_option(struct plugin *plugin, const char *name) {
    struct span own_name = span_of(name);
    const struct plugin *owner = owner_of(plugin, &own_name);
    return plugin_options_get(&owner->options, own_name) != NULL;
}

bool plugin_set_option(struct plugin *plugin, const char *flag, struct span name,
                       struct span value) {
    struct plugin *owner = owner_of(plugin, &name);
    return plugin_options_set(&owner->options, flag, name, value);
}

bool plugin_set_options(struct plugin *plugin, struct span list) {
    for (struct span name, value; next_option(&list, &name, &value);) {
        char flag[NAME_SIZE];
        snprintf(flag, sizeof flag, "-O %.*s", (int)name.size, name.bytes);
        if (!plugin_set_option(plugin, flag, name, value))
            return false;
    }
    return true;
}

uint64_t plugin_max_size(const struct plugin *plugin) {
    for (; plugin; plugin = plugin->inner) {
        const pc_setting *size = plugin_options_get(&plugin->options, span_of("max_size"));
        if (size && size->number > 0)
            return size->number;
    }
    return 0;
}

bool plugin_survives_power_cuts(const struct plugin *plugin) {
    for (; plugin; plugin = plugin->inner) {
        const pc_setting *level = plugin_options_get(&plugin->options, span_of("durability"));
        if (level && level->text)
            return strcmp(level->text, "power") == 0;
    }
    return false;
}

void plugin_report_options(const struct plugin *plugin, pc_emit *emit, void *context) {
    struct buffer prefix = {0};
    for (const struct plugin *each = plugin; each; each = each->inner) {
        for (size_t i = 0; i < each->options.count; i++) {
            char name[NAME_SIZE];
            const char *option = each->info->options[i].name;
            const char *text = each->options.settings[i].text;
            bool is_hidden =
                owner_of((struct plugin *)plugin, &(struct span){option, strlen(option)}) != each;
            snprintf(name, sizeof name, "engine_%s%s", is_hidden ? buffer_span(&prefix).bytes : "",
                     option);
            emit(context, name, text ? text : "NULL", 0);
        }
        if (each->inner)
            buffer_printf(&prefix, "%s.", each->info->options[wrapping_option(each)].name);
    }
    buffer_free(&prefix);
}
