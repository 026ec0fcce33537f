/* The server as a Unix process. */
#include "process.h"

#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

uint64_t process_reserved_descriptors(const struct settings *settings) {
    return 32 + 4 * settings->threads + (settings->http_address ? 256 : 0);
}

static bool raise_descriptor_limit(const struct settings *settings) {
    rlim_t needed = settings->max_connections + process_reserved_descriptors(settings);
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed)
        return true;
    struct rlimit raised = {needed, limit.rlim_max > needed ? limit.rlim_max : needed};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ||
           complain("-c %" PRIu64 " needs %ju open files, and the hard limit is %ju; raise it "
                    "(ulimit -Hn, or LimitNOFILE for systemd), or lower -c",
                    settings->max_connections, (uintmax_t)needed, (uintmax_t)limit.rlim_max);
}

/* To infinity if we may, else as far as we may. */
static bool maximise_limit(int resource) {
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    if (setrlimit(resource, &limit) == 0)
        return true;
    if (getrlimit(resource, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(resource, &limit);
    }
    return false;
}

/* Pages are locked as they are first used, since most address space is only reserved. That
 * reserve counts against any finite limit, so under one nothing is locked, as memcached also goes
 * on with a warning. */
static void lock_memory(void) {
    if (!maximise_limit(RLIMIT_MEMLOCK))
        complain("warning: -k needs an unlimited ulimit -l; going on without locking memory");
    else if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) != 0)
        complain("warning: -k cannot lock memory: %s; going on without", strerror(errno));
}

/* The working directory stays, as the engine's files may be named relative to it. */
static bool go_to_background(struct process *process) {
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        return complain("cannot go into the background: %s", strerror(errno));
    if (child > 0) {
        char ready;
        close(ends[1]);
        _exit(read(ends[0], &ready, 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    close(ends[0]);
    process->parent = ends[1];
    setsid();
    return true;
}

/* Were one of these closed, the next file to be opened would get the log written into it. */
static void fill_standard_descriptors(void) {
    int fd;
    while ((fd = open("/dev/null", O_RDWR)) >= 0 && fd <= STDERR_FILENO)
        continue;
    if (fd >= 0)
        close(fd);
}

bool process_begin(struct process *process, const struct settings *settings) {
    *process = (struct process){.parent = -1};
    fill_standard_descriptors();
    if (geteuid() == 0 && !settings->user)
        return complain("will not run as root unless told to: add -u USER, or -u root");
    if (!raise_descriptor_limit(settings) || (settings->daemon && !go_to_background(process)))
        return false;
    if (settings->core_dumps)
        maximise_limit(RLIMIT_CORE);
    if (settings->lock_memory)
        lock_memory();
    return true;
}

bool process_change_user(const struct settings *settings) {
    if (geteuid() != 0)
        return true;
    const struct passwd *user = getpwnam(settings->user);
    if (!user)
        return complain("-u: there is no user \"%s\"", settings->user);
    if (user->pw_uid != 0 && (initgroups(user->pw_name, user->pw_gid) != 0 ||
                              setgid(user->pw_gid) != 0 || setuid(user->pw_uid) != 0))
        return complain("-u: cannot become %s: %s", settings->user, strerror(errno));
    if (settings->core_dumps)
        prctl(PR_SET_DUMPABLE, 1); /* a change of user clears it */
    return true;
}

bool process_write_pid(struct process *process, const struct settings *settings) {
    if (!settings->pid_file)
        return true;
    int fd = open(settings->pid_file, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
    bool written = fd >= 0 && dprintf(fd, "%d\n", (int)getpid()) > 0;
    if (!written)
        complain("-P: cannot write %s: %s", settings->pid_file, strerror(errno));
    if (fd >= 0) {
        process->pid_file = settings->pid_file;
        close(fd);
    }
    return written;
}

/* systemd's protocol is one datagram, which is not worth a library. */
static void notify_systemd(const char *state) {
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!path || (*path != '/' && *path != '@') || strlen(path) >= sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, strlen(path));
    if (*path == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || sendto(fd, state, strlen(state), 0, (struct sockaddr *)&address,
                         (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path))) < 0)
        complain("cannot notify systemd: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
}

void process_announce_ready(struct process *process, const struct settings *settings) {
    notify_systemd("READY=1");
    if (process->parent < 0)
        return;
    /* As in memcached, -v keeps the log going to the terminal. */
    int nowhere = open("/dev/null", O_RDWR | O_CLOEXEC);
    int last = settings->verbosity ? STDOUT_FILENO : STDERR_FILENO;
    for (int fd = STDIN_FILENO; nowhere >= 0 && fd <= last; fd++)
        dup2(nowhere, fd);
    if (nowhere >= 0)
        close(nowhere);
    (void)!write(process->parent, "", 1);
    close(process->parent);
    process->parent = -1;
}

void process_end(struct process *process) {
    if (process->pid_file)
        unlink(process->pid_file);
}
