/* Faults for the black-box tests, put between the server and the C library with LD_PRELOAD.
 *
 * FAULTS names a folder, whose files are switches that a test can flip while the server runs:
 *
 *   full, broken  writes fail with ENOSPC, or with EIO; to files whose name has the switch's text
 *   again         the same with EAGAIN, as on a nearly full btrfs
 *   bad-sync      syncs fail with EIO
 *   stall, slow-sync  writes wait, or syncs do
 *   clock         the system clock is ahead by this many seconds
 *
 * These are set from the start:
 *
 *   FAULT_DIE_AT    kill -9 at this change of a file, half way through it if it is a write
 *   FAULT_FORGET    writes to files whose name has this text only seem to work
 *   FAULT_NO_SYNC   syncs only seem to work
 *   FAULT_DISK      a folder: each sync copies its file there, named by its inode
 *   FAULT_FAIL_AT   this allocation or system call fails, counting from the switch `armed` on,
 *                   and the switch `reached` is made */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#pragma GCC visibility push(default)
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

static atomic_long changes, calls;
static pthread_mutex_t disk_lock =
    PTHREAD_MUTEX_INITIALIZER; /* or a copy could undo a later write */

static long number_from(const char *variable) {
    const char *text = getenv(variable);
    return text ? strtol(text, NULL, 10) : 0;
}

static int open_switch(const char *name, int flags) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", getenv("FAULTS") ? getenv("FAULTS") : "/nonexistent",
             name);
    return (int)syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC, 0600);
}

static bool read_switch(const char *name, char text[64]) {
    int error = errno;
    int fd = open_switch(name, O_RDONLY);
    memset(text, 0, 64);
    if (fd >= 0 && (read(fd, text, 63) < 0 || close(fd) != 0))
        abort();
    errno = error;
    return fd >= 0;
}

static bool is_on(const char *name) {
    char text[64];
    return read_switch(name, text);
}

/* Whether this is a file in the working directory, other than the log, with `part` in its name. */
static bool is_data(int fd, const char *part) {
    char link[64];
    char path[PATH_MAX] = "";
    char folder[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return fd > STDERR_FILENO && readlink(link, path, sizeof path - 1) > 0 &&
           getcwd(folder, sizeof folder) && strncmp(path, folder, strlen(folder)) == 0 &&
           strstr(path + strlen(folder), part);
}

static bool fails_in_turn(int error) {
    if (!getenv("FAULT_FAIL_AT") || !is_on("armed") || ++calls != number_from("FAULT_FAIL_AT"))
        return false;
    close(open_switch("reached", O_CREAT | O_WRONLY));
    errno = error;
    return true;
}

static bool time_to_die(int fd) {
    return getenv("FAULT_DIE_AT") && is_data(fd, "") && ++changes == number_from("FAULT_DIE_AT");
}

static void wait_while(const char *name, int fd) {
    char part[64];
    while (read_switch(name, part) && is_data(fd, part))
        usleep(1000);
}

static bool write_fails(int fd) {
    char part[64];
    wait_while("stall", fd);
    if (read_switch("full", part) && is_data(fd, part))
        return (errno = ENOSPC);
    if (read_switch("again", part) && is_data(fd, part))
        return (errno = EAGAIN);
    if (read_switch("broken", part) && is_data(fd, part))
        return (errno = EIO);
    return fails_in_turn(EIO);
}

static bool find_on_disk(int fd, char path[PATH_MAX]) {
    struct stat status;
    return fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
           snprintf(path, PATH_MAX, "%s/%lu", getenv("FAULT_DISK"), (unsigned long)status.st_ino) >
               0;
}

/* LMDB and the hybrid engine write their roots through a descriptor that syncs by itself. */
static void write_to_disk(int fd, const void *bytes, size_t size, off_t offset) {
    char path[PATH_MAX];
    pthread_mutex_lock(&disk_lock);
    int copy = find_on_disk(fd, path) ? open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600) : -1;
    if (syscall(SYS_pwrite64, copy, bytes, size, offset) < 0 || close(copy) != 0)
        abort();
    pthread_mutex_unlock(&disk_lock);
}

ssize_t pwrite(int fd, const void *bytes, size_t size, off_t offset) {
    const char *forgotten = getenv("FAULT_FORGET");
    if (forgotten && is_data(fd, forgotten))
        return (ssize_t)size;
    if (time_to_die(fd)) {
        /* The system copies a page at a time, and a kill does not tear one. */
        syscall(SYS_pwrite64, fd, bytes, size > 4096 ? size / 2 : 0, offset);
        kill(getpid(), SIGKILL);
    }
    ssize_t written = write_fails(fd) ? -1 : syscall(SYS_pwrite64, fd, bytes, size, offset);
    if (written > 0 && fcntl(fd, F_GETFL) & O_DSYNC && getenv("FAULT_DISK") &&
        !getenv("FAULT_NO_SYNC"))
        write_to_disk(fd, bytes, (size_t)written, offset);
    return written;
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset) {
    return pwrite(fd, bytes, size, offset);
}

ssize_t writev(int fd, const struct iovec *pieces, int count) {
    return write_fails(fd) ? -1 : syscall(SYS_writev, fd, pieces, count);
}

int posix_fallocate(int fd, off_t offset, off_t size) {
    int (*real)(int, off_t, off_t);
    *(void **)&real = dlsym(RTLD_NEXT, "posix_fallocate");
    return write_fails(fd) ? errno : real(fd, offset, size);
}

int ftruncate(int fd, off_t size) {
    if (time_to_die(fd))
        kill(getpid(), SIGKILL);
    return fails_in_turn(EIO) ? -1 : (int)syscall(SYS_ftruncate, fd, size);
}

/* What was written after the sync began may or may not be in the copy, as with a real disk. */
static void copy_to_disk(int fd) {
    char path[PATH_MAX];
    char bytes[1 << 16];
    char old[sizeof bytes];
    ssize_t done = 0;
    if (!find_on_disk(fd, path))
        return;
    pthread_mutex_lock(&disk_lock);
    int copy = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    for (ssize_t size; (size = pread(fd, bytes, sizeof bytes, done)) > 0; done += size)
        if ((pread(copy, old, (size_t)size, done) != size ||
             memcmp(old, bytes, (size_t)size) != 0) &&
            syscall(SYS_pwrite64, copy, bytes, size, done) != size)
            abort();
    if (syscall(SYS_ftruncate, copy, done) != 0 || close(copy) != 0)
        abort();
    pthread_mutex_unlock(&disk_lock);
}

int fsync(int fd) {
    wait_while("slow-sync", fd);
    if (time_to_die(fd))
        kill(getpid(), SIGKILL);
    if ((is_on("bad-sync") && (errno = EIO)) || fails_in_turn(EIO))
        return -1;
    if (getenv("FAULT_DISK") && !getenv("FAULT_NO_SYNC"))
        copy_to_disk(fd);
    return 0; /* the real disk is never cut off, so the tests need not wait for it */
}

int fdatasync(int fd) {
    return fsync(fd);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    char ahead[64];
    int result = (int)syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_REALTIME && read_switch("clock", ahead))
        time->tv_sec += strtol(ahead, NULL, 10);
    return result;
}

int accept4(int fd, __SOCKADDR_ARG address, socklen_t *size, int flags) {
    return fails_in_turn(ENOMEM) ? -1 : (int)syscall(SYS_accept4, fd, address, size, flags);
}

ssize_t send(int fd, const void *bytes, size_t size, int flags) {
    return fails_in_turn(ENOBUFS) ? -1 : syscall(SYS_sendto, fd, bytes, size, flags, NULL, 0);
}

int epoll_ctl(int poller, int operation, int fd, struct epoll_event *event) {
    return operation == EPOLL_CTL_ADD && fails_in_turn(ENOMEM)
               ? -1
               : (int)syscall(SYS_epoll_ctl, poller, operation, fd, event);
}

/* Tokyo Cabinet exits when an allocation of its own fails, so those are spared. */
static bool allocation_fails(const void *caller) {
    static _Thread_local bool inside;
    Dl_info where;
    if (inside || !environ || !getenv("FAULT_FAIL_AT"))
        return false;
    inside = true;
    bool fails = is_on("armed") && dladdr(caller, &where) &&
                 !strstr(where.dli_fname, "libtokyocabinet") &&
                 !strstr(where.dli_fname, "libc.so") && fails_in_turn(ENOMEM);
    inside = false;
    return fails;
}

/* The dynamic linker may allocate while it finds the next allocator, and copes with a failure. */
#define NEXT(name)                                              \
    static __typeof__(name) *_Atomic next;                      \
    static _Thread_local bool finding;                          \
    if (!next && !finding) {                                    \
        finding = true;                                         \
        next = (__typeof__(name) *)dlsym(RTLD_NEXT, #name);     \
    }                                                           \
    if (!next || allocation_fails(__builtin_return_address(0))) \
    return NULL

void *malloc(size_t size) {
    NEXT(malloc);
    return next(size);
}

void *calloc(size_t count, size_t size) {
    NEXT(calloc);
    return next(count, size);
}

void *realloc(void *memory, size_t size) {
    NEXT(realloc);
    return next(memory, size);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
