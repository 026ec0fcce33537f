/* A trial's verdict, its trace of calls, and its threads. */
#include "trial.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void conclude(struct trial *trial, enum verdict verdict, const char *format, ...) {
    struct record *record = trial->record;
    if (!atomic_compare_exchange_strong(&record->verdict, &(enum verdict){UNDECIDED}, verdict))
        for (;;)
            pause(); /* the thread that came first is about to end the process */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(record->message, sizeof record->message, format, arguments);
    va_end(arguments);
    record->deciding_lane = trial->lane;
    _exit(EXIT_SUCCESS);
}

/* The count is relaxed so that it orders nothing, which would hide an engine's races from TSan. */
void trace_begin(struct trial *trial, const char *format, ...) {
    struct trace *trace = &trial->record->traces[trial->lane];
    uint64_t count = atomic_load_explicit(&trace->count, memory_order_relaxed);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(trace->lines[count % TRACE_LINES], TRACE_WIDTH, format, arguments);
    va_end(arguments);
    trace->unfinished = true;
    atomic_store_explicit(&trace->count, count + 1, memory_order_relaxed);
}

void trace_end(struct trial *trial, const char *format, ...) {
    struct trace *trace = &trial->record->traces[trial->lane];
    uint64_t count = atomic_load_explicit(&trace->count, memory_order_relaxed);
    char *line = trace->lines[(count - 1) % TRACE_LINES];
    size_t used = strlen(line);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, TRACE_WIDTH - used, format, arguments);
    va_end(arguments);
    trace->unfinished = false;
}

struct shown show(struct span bytes, size_t most) {
    struct shown shown = {"\""};
    char *end = shown.text + 1;
    size_t taken = 0;
    for (; taken < bytes.size && end < shown.text + most; taken++) {
        unsigned char byte = (unsigned char)bytes.bytes[taken];
        if (byte >= ' ' && byte <= '~')
            *end++ = (char)byte;
        else
            end += sprintf(end, "\\x%02X", byte);
    }
    if (taken < bytes.size)
        sprintf(end, "\"... (%zu bytes)", bytes.size);
    else
        *end = '"';
    return shown;
}

void *trial_allocate(struct trial *trial, size_t size) {
    void *memory = calloc(1, size ? size : 1);
    if (!memory)
        conclude(trial, CANNOT_CHECK, "out of memory");
    return memory;
}

void *trial_copy(struct trial *trial, struct span bytes) {
    void *copy = trial_allocate(trial, bytes.size);
    return bytes.size ? memcpy(copy, bytes.bytes, bytes.size) : copy;
}

/* SplitMix64: any seed is good, so counters can serve as seeds. */
uint64_t next_random(uint64_t *state) {
    uint64_t mixed = *state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

struct lane {
    struct trial trial;
    pthread_t thread;
    pthread_barrier_t *start;
    thread_work *work;
    void *context;
};

static void *run_lane(void *argument) {
    struct lane *lane = argument;
    pthread_barrier_wait(lane->start);
    lane->work(&lane->trial, lane->context);
    return NULL;
}

void in_threads(struct trial *trial, unsigned count, thread_work *work, void *context) {
    struct lane lanes[THREADS];
    pthread_barrier_t start;
    pthread_barrier_init(&start, NULL, count);
    for (unsigned i = 0; i < count; i++) {
        lanes[i] = (struct lane){*trial, .start = &start, .work = work, .context = context};
        lanes[i].trial.lane = i + 1;
        lanes[i].trial.random = next_random(&trial->random);
        if (pthread_create(&lanes[i].thread, NULL, run_lane, &lanes[i]) != 0)
            conclude(trial, CANNOT_CHECK, "cannot start a thread");
    }
    for (unsigned i = 0; i < count; i++)
        pthread_join(lanes[i].thread, NULL);
    pthread_barrier_destroy(&start);
}
