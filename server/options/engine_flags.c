/* memcached's flags for its storage. */
#include "engine_flags.h"

#include "base/log.h"
#include "base/number.h"
#include "plugin/wrapping.h"

#include <inttypes.h>

void options_note_no_effect(const struct settings *settings, struct span option) {
    if (settings->verbosity > 0)
        complain("note: %.*s has no effect here, and is ignored", (int)option.size, option.bytes);
}

static bool pass_if_known(const struct settings *settings, struct plugin *plugin, const char *flag,
                          const char *option, const char *value) {
    if (value && plugin_has_option(plugin, option))
        return plugin_set_option(plugin, flag, span_of(option), span_of(value));
    if (value)
        options_note_no_effect(settings, span_of(flag));
    return true;
}

/* A persistent engine is warm after a restart anyway. */
static bool pass_memory_file(const struct settings *settings, struct plugin *plugin) {
    if (settings->memory_file && !plugin_has_option(plugin, "memory_file") &&
        !(plugin->capabilities & PC_PERSISTENT))
        return complain("-e is not supported by the engine %s", plugin->info->name);
    return pass_if_known(settings, plugin, "-e", "memory_file", settings->memory_file);
}

static bool pass_ext_path(const struct settings *settings, struct plugin *plugin) {
    static const char flag[] = "-o ext_path";
    struct span others = buffer_span(&settings->ext_paths);
    struct span rest = span_cut(&others, ',');
    struct span file = span_cut(&rest, ':');
    struct span size = span_cut(&rest, ':');
    uint64_t bytes;
    char number[32];
    if (!plugin_has_option(plugin, "ext_path"))
        return complain("%s is not supported by the engine %s; it needs hybrid", flag,
                        plugin->info->name);
    if (file.size == 0 || !parse_size(size, 1 << 20, &bytes) || bytes == 0 ||
        (rest.size > 0 && !span_is(rest, "default")))
        return complain("%s needs a file and a size, like /ssd/cache:500g", flag);
    if (others.size > 0)
        complain("warning: only the first %s is used; for several disks, join them in one volume",
                 flag);
    snprintf(number, sizeof number, "%" PRIu64, bytes);
    return plugin_set_option(plugin, flag, span_of("ext_path"), file) &&
           pass_if_known(settings, plugin, flag, "max_size", number) &&
           pass_if_known(settings, plugin, flag, "durability", "cache");
}

bool options_pass_to_engine(const struct settings *settings, struct plugin *plugin) {
    return pass_if_known(settings, plugin, "-f", "growth_factor", settings->growth_factor) &&
           pass_if_known(settings, plugin, "-n", "min_size", settings->min_size) &&
           pass_if_known(settings, plugin, "-o slab_sizes", "sizes", settings->slab_sizes) &&
           pass_memory_file(settings, plugin) &&
           (settings->ext_paths.size == 0 || pass_ext_path(settings, plugin));
}
