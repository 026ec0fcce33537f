/* The running server: all of its parts, put together. */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "options/settings.h"
#include "plugin/plugin.h"

/* Serves until a signal or a client says to stop. Returns false if it could not start. */
bool server_run(const struct settings *settings, const struct plugin *plugin);

#endif
