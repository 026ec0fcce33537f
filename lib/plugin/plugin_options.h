/* The values of an engine's options. */
#ifndef PLUGIN_PLUGIN_OPTIONS_H
#define PLUGIN_PLUGIN_OPTIONS_H

#include "base/buffer.h"
#include <stdio.h>

struct plugin_options {
    const pc_info *info;
    size_t count;
    pc_setting *settings; /* one for each option, the fallbacks at first; owns each text */
};

/* These say why when they fail. Call plugin_options_free either way. */
bool plugin_options_init(struct plugin_options *options, const pc_info *info);
void plugin_options_free(struct plugin_options *options);

/* NULL if the engine has no such option. */
const pc_setting *plugin_options_get(const struct plugin_options *options, struct span name);
/* `flag` is what a message calls the option. */
bool plugin_options_set(struct plugin_options *options, const char *flag, struct span name,
                        struct span value);
void plugin_options_print(const struct plugin_options *options, FILE *to);

#endif
