/* The file of a Unix socket. */
#include "socket_file.h"

#include "base/log.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static int open_socket(void) {
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool make_address(const char *path, struct sockaddr_un *address) {
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    return snprintf(address->sun_path, sizeof address->sun_path, "%s", path) <
           (int)sizeof address->sun_path;
}

void socket_file_remove(const char *path) {
    struct sockaddr_un address;
    struct stat status;
    if (!make_address(path, &address) || lstat(path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    int probe = open_socket();
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)&address, sizeof address) != 0 &&
        (errno == ECONNREFUSED || errno == EACCES))
        unlink(path);
    close(probe);
}

static bool bind_file(int fd, const char *path, mode_t mode, gid_t group) {
    struct sockaddr_un address;
    if (!make_address(path, &address))
        return complain("-s: the path is longer than %zu bytes", sizeof address.sun_path - 1);
    socket_file_remove(path);
    mode_t mask = umask(~mode & 0777);
    int result = bind(fd, (struct sockaddr *)&address, sizeof address);
    umask(mask);
    if (result != 0)
        return complain("-s: cannot listen on %s: %s", path,
                        errno == EADDRINUSE ? "another server has it, or it is no socket"
                                            : strerror(errno));
    if (group == (gid_t)-1 || lchown(path, (uid_t)-1, group) == 0)
        return true;
    complain("--unix-group: cannot give %s to the group: %s; join it, or start as root with -u",
             path, strerror(errno));
    unlink(path);
    return false;
}

int socket_file_bind(const char *path, mode_t mode, gid_t group) {
    int fd = open_socket();
    if (fd < 0) {
        complain("-s: cannot create a socket: %s", strerror(errno));
    } else if (!bind_file(fd, path, mode, group)) {
        close(fd);
        fd = -1;
    }
    return fd;
}
