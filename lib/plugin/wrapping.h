/* Engines inside engines: opening them, and giving each its options. A function that fails has said
 * why. A `list` is "name=value,name=value", as for -O. */
#ifndef PLUGIN_WRAPPING_H
#define PLUGIN_WRAPPING_H

#include "plugin.h"

/* Opens the engines that a wrapper's options name, and does nothing for any other engine. */
bool plugin_open_wrapped(struct plugin *plugin, struct span list);

/* These are for after that. An option goes to the outermost engine that has it. */
bool plugin_has_option(struct plugin *plugin, const char *name);
/* `flag` is what a message calls the option. */
bool plugin_set_option(struct plugin *plugin, const char *flag, struct span name,
                       struct span value);
bool plugin_set_options(struct plugin *plugin, struct span list);

/* Gives each option's value, as engine_ and a name that -O takes for it. */
void plugin_report_options(const struct plugin *plugin, pc_emit *emit, void *context);

/* The option max_size, by which a disk engine is bounded; or 0. */
uint64_t plugin_max_size(const struct plugin *plugin);
/* Whether it has the option durability, and that is "power". */
bool plugin_survives_power_cuts(const struct plugin *plugin);

#endif
