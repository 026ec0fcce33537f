/* Finding and loading an engine's library. */
#ifndef PLUGIN_PLUGIN_H
#define PLUGIN_PLUGIN_H

#include "plugin_options.h"

struct plugin {
    void *library;
    pc_functions functions; /* a copy, with NULL for what an older engine lacks */
    const pc_info *info;
    struct plugin_options options;
    uint32_t capabilities; /* with those of the inner engine */
    struct plugin *inner;  /* for a wrapper, after plugin_open_inner */
    pc_inner as_inner;     /* how its own wrapper sees it */
};

/* `name` is as for -E. On failure it has said why, and there is nothing to close. */
bool plugin_open(struct plugin *plugin, const char *name);
/* The same for an engine that is linked into the program. */
bool plugin_adopt(struct plugin *plugin, const pc_functions *functions, const char *name);
/* For a wrapper, which then owns the inner engine. */
bool plugin_open_inner(struct plugin *plugin, const char *name);
void plugin_close(struct plugin *plugin);

/* The names that plugin_open would find, like "default, lmdb". The caller frees the text. */
struct buffer plugin_list_installed(void);

/* The table of an extension, or NULL. */
const void *plugin_extension(const struct plugin *plugin, const char *name, uint32_t version);

/* For pc_config. */
static inline const pc_inner *plugin_inner(const struct plugin *plugin) {
    return plugin->inner ? &plugin->inner->as_inner : NULL;
}

#endif
