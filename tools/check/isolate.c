/* Running a rule in its own process and scratch directory. */
#include "isolate.h"

#include "base/clock.h"
#include "engine_trial.h"
#include "wire.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OUTPUT_MAX = 16 << 10, OPEN_FOLDERS = 16, LOOK_EVERY = NANOSECONDS / 10 };

pid_t fork_dependent(void) {
    pid_t parent = getpid();
    pid_t child = fork();
    if (child == 0 && (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent))
        _exit(EXIT_FAILURE);
    return child;
}

static _Noreturn void be_trial(struct trial *trial, const struct rule *rule, const char *folder,
                               int output) {
    char here[PATH_MAX];
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    if (trial->plan->server) {
        try_server(trial, rule);
    } else {
        if (chdir(folder) != 0 || !getcwd(here, sizeof here))
            conclude(trial, CANNOT_CHECK, "cannot enter %s: %s", folder, strerror(errno));
        setenv("HOME", here, true);
        setenv("TMPDIR", here, true);
        try_engine(trial, rule);
    }
    trial->record->verdict = PASSED;
    exit(EXIT_SUCCESS); /* not _exit: a sanitizer has its say here */
}

static uint64_t calls_made(const struct record *record) {
    uint64_t calls = 0;
    for (unsigned lane = 0; lane <= THREADS; lane++)
        calls += record->traces[lane].count;
    return calls;
}

PC_PRINTF(3, 4)
static void overrule(struct record *record, enum verdict verdict, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(record->message, sizeof record->message, format, arguments);
    va_end(arguments);
    record->verdict = verdict;
}

/* Returns whether the process ended in any way but by its own verdict. */
static bool judge_end(struct record *record, int status) {
    if (WIFSIGNALED(status))
        overrule(record, FAILED, "crash: %s", strsignal(WTERMSIG(status)));
    else if (WEXITSTATUS(status) != EXIT_SUCCESS || record->verdict == UNDECIDED)
        overrule(record, FAILED, "crash: the process exited with status %d", WEXITSTATUS(status));
    else
        return false;
    return true;
}

/* Only a lack of progress is a hang, so a slow machine or a sanitizer fails no rule. */
static bool watch(const struct plan *plan, pid_t child, const sigset_t *signals,
                  struct record *record) {
    uint64_t calls = 0;
    int64_t moved_at = monotonic_milliseconds();
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        int received = sigtimedwait(signals, NULL, &(struct timespec){.tv_nsec = LOOK_EVERY});
        bool interrupted = received > 0 && received != SIGCHLD;
        if (calls != calls_made(record)) {
            calls = calls_made(record);
            moved_at = monotonic_milliseconds();
        }
        if (!interrupted && (uint64_t)(monotonic_milliseconds() - moved_at) < plan->timeout * 1000)
            continue;
        kill(child, SIGKILL);
        waitpid(child, NULL, 0);
        if (interrupted)
            overrule(record, CANNOT_CHECK, "stopped by a signal: %s", strsignal(received));
        else
            overrule(record, FAILED, "hang: no call returned for %u s; see --timeout",
                     (unsigned)plan->timeout);
        return true;
    }
    return judge_end(record, status);
}

/* They stay blocked, so that no signal can leave a scratch directory behind. One that is ignored,
 * as under nohup, is left so: blocked, it would be delivered. */
static sigset_t block_signals(void) {
    static const int numbers[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    sigset_t signals;
    sigemptyset(&signals);
    signal(SIGCHLD, SIG_DFL);
    for (size_t i = 0; i < LENGTH_OF(numbers); i++) {
        struct sigaction action;
        if (sigaction(numbers[i], NULL, &action) != 0 || action.sa_handler != SIG_IGN)
            sigaddset(&signals, numbers[i]);
    }
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return signals;
}

static void run_in(const char *folder, struct trial *trial, const struct rule *rule,
                   const sigset_t *signals, struct result *result) {
    fflush(stdout);
    int output = memfd_create("output", 0);
    pid_t child = output < 0 ? -1 : fork_dependent();
    if (child == 0)
        be_trial(trial, rule, folder, output);
    if (child < 0)
        overrule(trial->record, CANNOT_CHECK, "cannot start a process: %s", strerror(errno));
    else
        result->cut_short = watch(trial->plan, child, signals, trial->record);
    memcpy(&result->record, trial->record, sizeof result->record);
    char *room = buffer_reserve(&result->output, OUTPUT_MAX);
    ssize_t size = room ? pread(output, room, OUTPUT_MAX, 0) : 0;
    if (size > 0)
        buffer_commit(&result->output, room + size);
    close(output);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status, (void)type, (void)place;
    return remove(path);
}

void isolate(const struct plan *plan, const struct rule *rule, struct result *result) {
    char folder[PATH_MAX];
    const char *temporary = getenv("TMPDIR");
    temporary = temporary && *temporary ? temporary : "/tmp";
    snprintf(folder, sizeof folder, "%s/plugcached-check.XXXXXX", temporary);
    sigset_t signals = block_signals();
    *result = (struct result){0};
    struct record *record =
        mmap(NULL, sizeof *record, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (record == MAP_FAILED || !mkdtemp(folder)) {
        overrule(&result->record, CANNOT_CHECK,
                 "cannot make a scratch directory in %s: %s; set TMPDIR", temporary,
                 strerror(errno));
    } else {
        run_in(folder, &(struct trial){plan, record, .random = plan->seed}, rule, &signals, result);
        nftw(folder, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    }
    if (record != MAP_FAILED)
        munmap(record, sizeof *record);
}
