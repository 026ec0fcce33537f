/* Loading the engine under test, and being its host. */
#include "engine_trial.h"

#include "model.h"
#include "plugin/wrapping.h"

#include <limits.h>
#include <malloc.h>
#include <stdarg.h>

/* Far from the real time and past 31 bits, to expose an engine that reads the system's clock or
 * keeps a time in an int. */
#define FIRST_SECOND 3000000000

static pc_time host_now(const pc_host *host) {
    return atomic_load_explicit(&((struct subject *)host)->now, memory_order_relaxed);
}

PC_PRINTF(3, 4)
static void host_log(const pc_host *host, pc_log_level level, const char *format, ...) {
    char line[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (level == PC_LOG_ERROR)
        ((struct subject *)host)->has_logged = true;
    if (level < PC_LOG_DEBUG)
        fprintf(stderr, "%s\n", line);
}

static void host_settle(const pc_host *host, pc_ticket ticket, pc_status status) {
    struct subject *subject = (struct subject *)host;
    pthread_mutex_lock(&subject->lock);
    if (ticket > subject->settled)
        subject->settled = ticket;
    if (subject->settled_as == PC_OK)
        subject->settled_as = status;
    pthread_cond_broadcast(&subject->settling);
    pthread_mutex_unlock(&subject->lock);
}

/* Nothing says which options are paths, so any text that could lead out of the scratch directory
 * becomes a plain name within it. That goes for an option's fallback too. */
static bool confine_option(struct trial *trial, struct plugin *plugin, const char *name,
                           const char *text) {
    char *notes = trial->record->notes;
    char plain[NAME_MAX];
    const char *slash = strrchr(text, '/');
    if (!slash && strcmp(text, "..") != 0)
        return true;
    snprintf(plain, sizeof plain, "%s-%s", name, slash ? slash + 1 : "parent");
    snprintf(notes + strlen(notes), sizeof trial->record->notes - strlen(notes),
             "-O %s=%s is left alone; using %s in a scratch directory\n", name, text, plain);
    return plugin_options_set(&plugin->options, name, span_of(name), span_of(plain));
}

static void load(struct trial *trial) {
    struct plugin *plugin = &trial->subject->plugin;
    trace_begin(trial, "load the library, and call plugcached_engine() and info()");
    struct span options = buffer_span(&trial->plan->engine_options);
    bool loaded = plugin_open(plugin, trial->plan->engine) &&
                  plugin_open_wrapped(plugin, options) && plugin_set_options(plugin, options);
    trace_end(trial, ": done");
    for (; loaded && plugin; plugin = plugin->inner)
        for (size_t i = 0; loaded && i < plugin->options.count; i++)
            if (plugin->info->options[i].type == PC_OPTION_TEXT && plugin->options.settings[i].text)
                loaded = confine_option(trial, plugin, plugin->info->options[i].name,
                                        plugin->options.settings[i].text);
    if (!loaded)
        conclude(trial, CANNOT_CHECK, "cannot check engine %s", trial->plan->engine);
}

void try_engine(struct trial *trial, const struct rule *rule) {
    struct subject subject = {
        .host = {sizeof(pc_host), host_now, host_log, .settle = host_settle},
        .functions = &subject.plugin.functions,
        .config = {sizeof(pc_config), THREADS, USUAL_MEMORY, KEY_MAX, VALUE_MAX, .evict = true},
        .now = FIRST_SECOND,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .settling = PTHREAD_COND_INITIALIZER};
#ifdef M_PERTURB
    mallopt(M_PERTURB, 0xa5); /* spoils freed memory, so that its use shows without a sanitizer */
#endif
    trial->subject = &subject;
    load(trial);
    rule->run(trial);
    if (subject.running)
        engine_stop(trial);
    forget_keys(trial);
    plugin_close(&subject.plugin);
    trial->subject = NULL;
}
