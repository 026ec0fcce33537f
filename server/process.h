/* The server as a Unix process. Each of these says why when it fails. */
#ifndef SERVER_PROCESS_H
#define SERVER_PROCESS_H

#include "options/settings.h"

#include <sys/types.h>

struct process {
    int parent; /* with -d, a pipe to the process that waits to hear of our start; else -1 */
    gid_t socket_group; /* of --unix-group, or -1 */
};

/* Descriptors that are not clients': listeners, loops, the engine's files, HTTP connections. */
uint64_t process_reserved_descriptors(const struct settings *settings);

/* Forks if -d says so, and sets the limits. With -d, the parent never returns from this: it exits
 * as the child's start turns out. */
bool process_begin(struct process *process, const struct settings *settings);

/* How many clients there are descriptors for, at most -c. Call it once all else is open. */
uint64_t process_room_for_clients(const struct settings *settings);

/* Gives up root. The process acts as the socket's group, which the user need not be in, until it
 * leaves that. */
bool process_change_user(const struct process *process, const struct settings *settings);
bool process_leave_socket_group(const struct settings *settings);

/* Tells whoever waits, the parent or systemd, that the server is serving. */
void process_announce_ready(struct process *process, const struct settings *settings);

#endif
