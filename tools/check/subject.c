/* Starting and stopping the engine under test. */
#include "subject.h"

#include <inttypes.h>
#include <stdlib.h>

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
    size_t count = subject->plugin.options.count;
    pc_config *config = trial_allocate(trial, sizeof *config);
    pc_setting *settings = trial_allocate(trial, count * sizeof *settings);
    for (size_t i = 0; i < count; i++) {
        settings[i] = subject->plugin.options.settings[i];
        if (settings[i].text)
            settings[i].text =
                trial_copy(trial, (struct span){settings[i].text, strlen(settings[i].text) + 1});
    }
    *config = subject->config;
    config->settings = settings;
    config->inner = plugin_inner(&subject->plugin);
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
