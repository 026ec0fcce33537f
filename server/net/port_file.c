/* The file that tells the ports. */
#include "port_file.h"

#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static bool write_ports(int fd, const struct listeners *listeners, bool of_udp) {
    for (size_t i = 0; i < listeners_count(listeners); i++) {
        const struct listener *listener = listener_at(listeners, i);
        unsigned port = address_port(&listener->address);
        if (port && listener->is_datagram == of_udp &&
            dprintf(fd, "%s INET%s: %u\n", of_udp ? "UDP" : "TCP",
                    listener->address.ss_family == AF_INET6 ? "6" : "", port) < 0)
            return false;
    }
    return true;
}

void port_file_write(const char *path, const struct listeners *listeners) {
    char draft[PATH_MAX + sizeof ".lck"];
    struct stat status;
    if (lstat(path, &status) == 0 && !S_ISREG(status.st_mode)) {
        complain("warning: MEMCACHED_PORT_FILENAME: cannot write %s: it is not a plain file", path);
        return;
    }
    snprintf(draft, sizeof draft, "%s.lck", path);
    unlink(draft);
    int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd < 0 || !write_ports(fd, listeners, false) || !write_ports(fd, listeners, true) ||
        rename(draft, path) != 0) {
        complain("warning: MEMCACHED_PORT_FILENAME: cannot write %s: %s", path, strerror(errno));
        unlink(draft);
    }
    if (fd >= 0)
        close(fd);
}
