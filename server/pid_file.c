/* The file of -P. */
#include "pid_file.h"

#include "base/log.h"
#include "base/number.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CAUTIOUSLY = O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC };

/* Returns why this is no pid file, or NULL. A file that is absent or empty names process 0. */
static const char *read_pid(const char *path, uint64_t *pid) {
    struct stat status;
    char text[DECIMAL_MAX];
    *pid = 0;
    if (lstat(path, &status) != 0)
        return errno == ENOENT ? NULL : strerror(errno);
    if (!S_ISREG(status.st_mode))
        return S_ISLNK(status.st_mode) ? "it is a symbolic link" : "it is not a plain file";
    int fd = open(path, O_RDONLY | CAUTIOUSLY);
    if (fd < 0)
        return strerror(errno);
    ssize_t size = read(fd, text, sizeof text);
    close(fd);
    if (size >= 0 && size < (ssize_t)sizeof text) {
        struct span digits = trim_space((struct span){text, (size_t)size});
        if (digits.size == 0 || parse_digits(digits, 10, pid))
            return NULL;
    }
    return "it holds something other than a process id";
}

/* An earlier run as another user may have left a file that we can replace, but not write. */
static const char *write_pid(const char *path) {
    const int flags = O_WRONLY | O_CREAT | O_TRUNC | CAUTIOUSLY;
    int fd = open(path, flags, 0644);
    if (fd < 0 && errno == EACCES) {
        unlink(path);
        fd = open(path, flags, 0644);
    }
    const char *fault = fd < 0 || dprintf(fd, "%d\n", (int)getpid()) < 0 ? strerror(errno) : NULL;
    if (fd >= 0)
        close(fd);
    return fault;
}

void pid_file_write(const char *path) {
    uint64_t earlier;
    const char *fault = read_pid(path, &earlier);
    if (fault || (fault = write_pid(path)))
        complain("warning: -P: cannot write %s: %s; going on without", path, fault);
}

void pid_file_remove(const char *path) {
    uint64_t pid;
    if (!read_pid(path, &pid) && pid == (uint64_t)getpid())
        unlink(path);
}
