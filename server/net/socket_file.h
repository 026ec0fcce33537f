/* The file of a Unix socket. */
#ifndef NET_SOCKET_FILE_H
#define NET_SOCKET_FILE_H

#include <sys/types.h>

/* Returns a socket that is bound to `path`, or -1 after saying why. A `group` of -1 is the
 * process's own. It changes the umask for a moment, so call it before there are threads. */
int socket_file_bind(const char *path, mode_t mode, gid_t group);

/* Removes a socket on which nobody listens, or one that we may not try, such as that of an earlier
 * run as root. One that answers stays, and so does any other kind of file. */
void socket_file_remove(const char *path);

#endif
