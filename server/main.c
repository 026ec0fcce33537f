/* plugcached: reads the options, loads the engine, and serves. */
#include "base/log.h"
#include "options/command_line.h"
#include "options/describe.h"
#include "options/engine_flags.h"
#include "options/parse.h"
#include "plugin/wrapping.h"
#include "server.h"

#include <stdlib.h>

static bool serve(const struct command_line *line, struct plugin *plugin) {
    const struct settings *settings = &line->settings;
    for (struct span notes = buffer_span(&line->notes); notes.size > 0;)
        options_note_no_effect(settings, span_cut(&notes, '\n'));
    return options_pass_to_engine(settings, plugin) &&
           plugin_set_options(plugin, buffer_span(&settings->engine_options)) &&
           server_run(settings, plugin);
}

static void print_engines(void) {
    struct buffer names = plugin_list_installed();
    printf("Engines for -E: %s\n\n", buffer_span(&names).bytes);
    buffer_free(&names);
}

static bool act(const struct command_line *line) {
    if (line->action == ACTION_VERSION)
        return printf("plugcached %s (memcached protocol %s)\n", PACKAGE_VERSION,
                      PROTOCOL_VERSION) > 0;
    if (line->action == ACTION_LICENSE)
        return puts("plugcached is under the BSD-3-Clause licence; its file LICENSE has the text.\n"
                    "The tokyocabinet engine, and nothing else, links an LGPL library.") >= 0;
    if (line->action == ACTION_HELP) {
        options_print_help(stdout);
        print_engines();
    }
    struct plugin plugin;
    if (!plugin_open(&plugin, line->settings.engine))
        return false;
    bool done = plugin_open_wrapped(&plugin, buffer_span(&line->settings.engine_options));
    if (done && line->action == ACTION_HELP)
        for (const struct plugin *each = &plugin; each; each = each->inner)
            plugin_options_print(&each->options, stdout);
    else if (done)
        done = serve(line, &plugin);
    plugin_close(&plugin);
    return done;
}

int main(int argc, char **argv) {
    struct command_line line;
    bool done = options_parse(&line, argc, argv) && act(&line);
    options_free(&line);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
