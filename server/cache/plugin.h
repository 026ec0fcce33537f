/* Finding and loading an engine's library, and reading its options. */
#ifndef CACHE_PLUGIN_H
#define CACHE_PLUGIN_H

#include "base/buffer.h"

#include <stdio.h>

struct plugin {
    void *library;
    pc_functions functions; /* a copy, with NULL for what an older engine lacks */
    const pc_info *info;
    size_t option_count;
    pc_setting *settings; /* one for each option, the fallbacks at first; owns each text */
};

/* `name` is as for -E. On failure it has said why, and there is nothing to close. */
bool plugin_open(struct plugin *plugin, const char *name);
/* The same for an engine that is linked into the program. */
bool plugin_adopt(struct plugin *plugin, const pc_functions *functions, const char *name);
void plugin_close(struct plugin *plugin);

/* The names that plugin_open would find, like "default, lmdb". The caller frees the text. */
struct buffer plugin_list_installed(void);

/* The table of an extension, or NULL. */
const void *plugin_extension(const struct plugin *plugin, const char *name, uint32_t version);

/* plugin_options.c. These say why when they fail. */
bool plugin_init_options(struct plugin *plugin);
bool plugin_has_option(const struct plugin *plugin, const char *name);
bool plugin_set_option(struct plugin *plugin, struct span name, struct span value);
/* The same, for a flag of its own that stands for the option. */
bool plugin_set_option_as(struct plugin *plugin, const char *flag, struct span name,
                          struct span value);
/* "name=value,name=value" */
bool plugin_set_options(struct plugin *plugin, struct span list);
void plugin_print_options(const struct plugin *plugin, FILE *to);

#endif
