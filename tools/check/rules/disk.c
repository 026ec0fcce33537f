/* Rules for how an engine uses its disk: what may wait for it, and that it gives room back. */
#include "check/calls.h"
#include "check/rule.h"
#include "check/sync_gate.h"

#include "base/clock.h"

#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { VALUE = 8000, PER_MEGABYTE = 1000000 / VALUE };

static pc_status store_numbered(struct trial *trial, unsigned number, pc_time expiry) {
    char key[KEY_MAX];
    char value[VALUE];
    snprintf(key, sizeof key, "key%u", number);
    return call_write(
               trial, span_of(key),
               (struct change){STORE, pattern(value, VALUE, number), .header.expiry = expiry})
        .status;
}

struct sync_trial {
    _Atomic bool has_written, has_asked, is_over;
};

static void write_until_sync(struct trial *trial, struct sync_trial *shared) {
    enum { MEGABYTES_MAX = 20 };
    for (unsigned i = 0; i < MEGABYTES_MAX * PER_MEGABYTE && !shared->is_over; i++)
        store_numbered(trial, i, PC_NEVER);
    shared->has_written = true;
}

/* An engine may sync some time after the last write, or never. */
static void ask_during_sync(struct trial *trial, struct sync_trial *shared) {
    enum { MILLISECONDS_AFTER_WRITES = 2000 };
    for (unsigned waited = 0; !sync_gate_has_waiter(); usleep(1000))
        if (shared->has_written && ++waited > MILLISECONDS_AFTER_WRITES)
            SKIP(trial, "it calls neither fsync nor fdatasync");
    shared->has_asked = true;
    call_stats(trial, "", "curr_items");
    call_size_ok(trial, 1, 1);
    shared->is_over = true;
}

/* Gives its verdict before the calls could count as a hang. */
static void time_the_answer(struct trial *trial, const struct sync_trial *shared) {
    while (!shared->has_asked)
        usleep(1000);
    int64_t deadline = monotonic_milliseconds() + (int64_t)trial->plan->timeout * 500;
    for (; !shared->is_over; usleep(1000))
        if (monotonic_milliseconds() > deadline) {
            trial->lane = 2;
            FAIL(trial,
                 "expected stats and size_ok to return while another thread waits for a sync");
        }
    sync_gate_open();
}

static void play_part(struct trial *trial, void *shared) {
    if (trial->lane == 1)
        write_until_sync(trial, shared);
    else if (trial->lane == 2)
        ask_during_sync(trial, shared);
    else
        time_the_answer(trial, shared);
}

static void reports_during_a_sync(struct trial *trial) {
    need_persistence(trial);
    engine_start(trial);
    sync_gate_close();
    in_threads(trial, 3, play_part, &(struct sync_trial){0});
}

static uint64_t bytes_found; /* nftw passes no context */

static int add_file(const char *path, const struct stat *file, int type, struct FTW *place) {
    (void)path, (void)place;
    bytes_found += type == FTW_F ? (uint64_t)file->st_blocks * 512 : 0;
    return 0;
}

static uint64_t bytes_on_disk(void) {
    enum { OPEN_FOLDERS = 16 };
    bytes_found = 0;
    nftw(".", add_file, OPEN_FOLDERS, FTW_PHYS);
    return bytes_found;
}

/* Each megabyte has expired before the next is stored, and nobody asks for its keys again. A thread
 * that frees them gets more time after each. */
static void frees_expired_items(struct trial *trial) {
    enum { FEWEST_MEGABYTES = 16, MOST_MEGABYTES = 64, PAUSE_STEP = 3000 };
    const pc_memory_functions *memory = plugin_extension(&trial->subject->plugin, "memory", 1);
    trial->subject->config.memory_limit = SMALL_MEMORY;
    trial->subject->config.evict = false;
    engine_start(trial);
    uint64_t at_start = bytes_on_disk();
    for (unsigned stored = 1; stored <= MOST_MEGABYTES; stored++) {
        for (unsigned i = 0; i < PER_MEGABYTE; i++)
            EXPECT(trial,
                   store_numbered(trial, stored * PER_MEGABYTE + i, time_now(trial) + 1) == PC_OK,
                   "PC_OK, since all but the last megabyte of items has expired");
        trial->subject->now += 1;
        usleep(stored * PAUSE_STEP);
        while (memory && memory->reclaim && memory->reclaim(trial->subject->engine))
            continue;
        if (stored >= FEWEST_MEGABYTES && bytes_on_disk() < at_start + stored * UINT64_C(500000))
            return;
    }
    FAIL(trial,
         "expected the room of expired items to be reused, but %d MB of them still take %" PRIu64
         " MB of disk",
         MOST_MEGABYTES, bytes_on_disk() / 1000000);
}

const struct rule disk_rules[] = {
    {"no-waiting", "stats and size_ok do not wait for a commit", .run = reports_during_a_sync},
    {"expired-freed", "expired items are freed, though nobody asks for them",
     .run = frees_expired_items},
    {0}};
