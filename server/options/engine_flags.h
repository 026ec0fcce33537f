/* memcached's flags for its storage. They go to any engine that has options of the right names. */
#ifndef OPTIONS_ENGINE_FLAGS_H
#define OPTIONS_ENGINE_FLAGS_H

#include "plugin/plugin.h"
#include "settings.h"

/* Call it before the options of -O are set, which then override these. Says why if it fails. */
bool options_pass_to_engine(const struct settings *settings, struct plugin *plugin);

void options_note_no_effect(const struct settings *settings, struct span option);

#endif
