/* Loading, starting and stopping the engine under test. */
#include "model.h"
#include "rules.h"

#include <inttypes.h>
#include <limits.h>
#include <malloc.h>
#include <stdarg.h>
#include <stdlib.h>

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

static void await_ticket(struct trial *trial, pc_ticket ticket) {
    struct subject *subject = trial->subject;
    if (ticket == 0)
        return;
    trace_begin(trial, "wait until ticket %" PRIu64 " is settled", ticket);
    pthread_mutex_lock(&subject->lock);
    while (subject->settled < ticket)
        pthread_cond_wait(&subject->settling, &subject->lock);
    pc_status status = subject->settled_as;
    pthread_mutex_unlock(&subject->lock);
    trace_end(trial, " = %s", status_name(status));
    EXPECT(trial, status == PC_OK, "tickets to be settled as PC_OK on a sound disk");
}

void await_tickets(struct trial *trial) {
    await_ticket(trial, trial->subject->tickets[trial->lane]);
}

/* The configuration is a copy that is freed afterwards, since it lasts only for the call. */
static pc_status initialize(struct trial *trial) {
    struct subject *subject = trial->subject;
    size_t count = subject->plugin.option_count;
    pc_config *config = trial_allocate(trial, sizeof *config);
    pc_setting *settings = trial_allocate(trial, count * sizeof *settings);
    for (size_t i = 0; i < count; i++) {
        settings[i] = subject->plugin.settings[i];
        if (settings[i].text)
            settings[i].text =
                trial_copy(trial, (struct span){settings[i].text, strlen(settings[i].text) + 1});
    }
    *config = subject->config;
    config->settings = settings;
    pc_status status = subject->functions->initialize(&subject->host, config, &subject->engine);
    for (size_t i = 0; i < count; i++)
        free((char *)settings[i].text);
    free(settings);
    free(config);
    return status;
}

void engine_start(struct trial *trial) {
    struct subject *subject = trial->subject;
    subject->settled = 0;
    memset(subject->tickets, 0, sizeof subject->tickets);
    trace_begin(trial, "initialize(memory_limit %" PRIu64 ", evict %s)",
                subject->config.memory_limit, subject->config.evict ? "true" : "false");
    pc_status status = initialize(trial);
    trace_end(trial, " = %s", status_name(status));
    if (status != PC_OK) {
        /* If it refuses the usual configuration in an empty directory, no rule can be tried. */
        bool is_usual = !subject->has_run && subject->config.memory_limit == USUAL_MEMORY &&
                        subject->config.key_max == KEY_MAX;
        conclude(trial, is_usual ? CANNOT_CHECK : FAILED, "engine %s did not start: %s%s",
                 subject->plugin.info->name, status_name(status),
                 subject->has_logged ? "" : ", and it logged no cause");
    }
    subject->running = subject->has_run = true;
}

void engine_start_if(struct trial *trial, bool offered, const char *function) {
    if (!offered)
        SKIP(trial, "no function %s", function);
    engine_start(trial);
}

void engine_stop(struct trial *trial) {
    struct subject *subject = trial->subject;
    for (unsigned lane = 0; lane <= THREADS; lane++)
        await_ticket(trial, subject->tickets[lane]);
    trace_begin(trial, "destroy()");
    subject->functions->destroy(subject->engine);
    trace_end(trial, " returned");
    subject->engine = NULL;
    subject->running = false;
}

const void *need_extension(struct trial *trial, const char *name) {
    const void *functions = plugin_extension(&trial->subject->plugin, name, 1);
    if (!functions)
        SKIP(trial, "no extension \"%s\"", name);
    return functions;
}

const char *status_name(pc_status status) {
    static const char *const names[] = {"PC_OK",         "PC_NOT_FOUND",   "PC_EXISTS",
                                        "PC_NOT_NUMBER", "PC_TOO_LARGE",   "PC_NO_MEMORY",
                                        "PC_IO_ERROR",   "PC_UNSUPPORTED", "PC_INVALID"};
    return (size_t)status < LENGTH_OF(names) ? names[status] : "no valid status";
}

/* Nothing says which options are paths, so any text that could lead out of the scratch directory
 * becomes a plain name within it. That goes for an option's fallback too. */
static bool confine_option(struct trial *trial, const char *name, const char *text) {
    char *notes = trial->record->notes;
    char plain[NAME_MAX];
    const char *slash = strrchr(text, '/');
    if (!slash && strcmp(text, "..") != 0)
        return true;
    snprintf(plain, sizeof plain, "%s-%s", name, slash ? slash + 1 : "parent");
    snprintf(notes + strlen(notes), sizeof trial->record->notes - strlen(notes),
             "-O %s=%s is left alone; using %s in a scratch directory\n", name, text, plain);
    return plugin_set_option(&trial->subject->plugin, span_of(name), span_of(plain));
}

static void load(struct trial *trial) {
    struct plugin *plugin = &trial->subject->plugin;
    trace_begin(trial, "load the library, and call plugcached_engine() and info()");
    bool loaded = plugin_open(plugin, trial->plan->engine) &&
                  plugin_set_options(plugin, buffer_span(&trial->plan->engine_options));
    trace_end(trial, ": done");
    for (size_t i = 0; loaded && i < plugin->option_count; i++)
        if (plugin->info->options[i].type == PC_OPTION_TEXT && plugin->settings[i].text)
            loaded = confine_option(trial, plugin->info->options[i].name, plugin->settings[i].text);
    if (!loaded)
        conclude(trial, CANNOT_CHECK, "cannot check engine %s", trial->plan->engine);
}

void try_engine(struct trial *trial, const struct rule *rule) {
    struct subject subject = {
        .host = {sizeof(pc_host), host_now, host_log, host_settle},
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
