/* The server as a Unix process. */
#include "process.h"

#include "base/log.h"
#include "base/number.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <pthread.h>
#include <pwd.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static uint64_t http_descriptors(const struct settings *settings) {
    return settings->http_address ? 256 : 0;
}

uint64_t process_reserved_descriptors(const struct settings *settings) {
    return 32 + 4 * settings->threads + http_descriptors(settings);
}

/* memcached counts its own descriptors within -c, so a limit of just -c must do. */
static bool raise_descriptor_limit(const struct settings *settings) {
    rlim_t needed = settings->max_connections + process_reserved_descriptors(settings);
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed)
        return true;
    const rlim_t tries[] = {needed, limit.rlim_max, settings->max_connections};
    for (size_t i = 0; i < LENGTH_OF(tries); i++) {
        struct rlimit raised = {tries[i], limit.rlim_max > tries[i] ? limit.rlim_max : tries[i]};
        if (tries[i] >= settings->max_connections && setrlimit(RLIMIT_NOFILE, &raised) == 0)
            return true;
    }
    return complain("-c %" PRIu64 " needs %ju open files, and the hard limit is %ju; raise it "
                    "(ulimit -Hn, or LimitNOFILE for systemd), or lower -c",
                    settings->max_connections, (uintmax_t)needed, (uintmax_t)limit.rlim_max);
}

/* Clients must not take the last descriptors, which an engine needs for its next file. */
uint64_t process_room_for_clients(const struct settings *settings) {
    enum { SPARE = 8 };
    uint64_t wanted = settings->max_connections;
    uint64_t needed = wanted + process_reserved_descriptors(settings);
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed)
        return wanted;
    int lowest_free = dup(STDIN_FILENO);
    uint64_t room = lowest_free < 0 ? 0 : limit.rlim_cur - (uint64_t)lowest_free;
    uint64_t spare = SPARE + http_descriptors(settings);
    if (lowest_free >= 0)
        close(lowest_free);
    room -= spare < room / 2 ? spare : room / 2;
    if (room >= wanted)
        return wanted;
    complain("warning: the limit of %ju open files leaves room for %" PRIu64 " clients; for all of "
             "-c %" PRIu64 ", raise it to %" PRIu64 " (ulimit -Hn, or LimitNOFILE for systemd)",
             (uintmax_t)limit.rlim_cur, room, wanted, needed);
    return room;
}

/* musl gives a thread 128 KiB, and glibc as little as ulimit -s says. */
static void ensure_thread_stacks(void) {
    enum { STACK_MIN = 1 << 20 };
    pthread_attr_t attributes;
    size_t size;
    if (pthread_attr_init(&attributes) != 0)
        return;
    if (pthread_attr_getstacksize(&attributes, &size) == 0 && size < STACK_MIN &&
        pthread_attr_setstacksize(&attributes, STACK_MIN) == 0)
        pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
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

/* By name, or else by number, as a container may have no name for it. */
static bool find_group(const char *name, gid_t *id) {
    const struct group *group = getgrnam(name);
    uint64_t number = group ? group->gr_gid : 0;
    if (!group && (!parse_digits(span_of(name), 10, &number) || number >= (gid_t)-1))
        return complain("--unix-group: there is no group \"%s\"", name);
    *id = (gid_t)number;
    return true;
}

bool process_begin(struct process *process, const struct settings *settings) {
    *process = (struct process){.parent = -1, .socket_group = (gid_t)-1};
    fill_standard_descriptors();
    if (geteuid() == 0 && !settings->user)
        return complain("will not run as root unless told to: add -u USER, or -u root");
    if (settings->socket_group && !find_group(settings->socket_group, &process->socket_group))
        return false;
    ensure_thread_stacks();
    if (!raise_descriptor_limit(settings) || (settings->daemon && !go_to_background(process)))
        return false;
    if (settings->core_dumps)
        maximise_limit(RLIMIT_CORE);
    if (settings->lock_memory)
        lock_memory();
    return true;
}

bool process_change_user(const struct process *process, const struct settings *settings) {
    if (geteuid() != 0)
        return true;
    const struct passwd *user = getpwnam(settings->user);
    if (!user)
        return complain("-u: there is no user \"%s\"", settings->user);
    if (user->pw_uid == 0)
        return true;
    gid_t acting = settings->socket_group ? process->socket_group : user->pw_gid;
    if (initgroups(user->pw_name, user->pw_gid) != 0 ||
        setresgid(user->pw_gid, acting, user->pw_gid) != 0 || setuid(user->pw_uid) != 0)
        return complain("-u: cannot become %s: %s", settings->user, strerror(errno));
    return true;
}

bool process_leave_socket_group(const struct settings *settings) {
    if (settings->socket_group && setegid(getgid()) != 0)
        return complain("--unix-group: cannot leave the group again: %s", strerror(errno));
    if (settings->core_dumps)
        prctl(PR_SET_DUMPABLE, 1); /* a change of user or group clears it */
    return true;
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
