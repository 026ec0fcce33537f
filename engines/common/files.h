/* Careful use of files. Unless it says otherwise, a failure leaves its cause in errno. */
#ifndef COMMON_FILES_H
#define COMMON_FILES_H

#include "record.h"

#include <limits.h>
#include <sys/types.h>

/* A file's name with something added. The engine has checked that there is room for that. */
struct path {
    char text[PATH_MAX];
};
enum { SUFFIX_MAX = 32 };
struct path path_with(const char *path, const char *suffix);

/* Opens a file that only we use, private to our user, and not through a symbolic link. */
int file_open_own(const char *path, int flags);

/* Opens or creates a database and locks it against other processes. Returns -1 after logging why,
 * with the file as it was. */
int file_open_locked(const pc_host *host, const char *path);
bool file_lock(int fd);

/* Returns -1 on failure. */
off_t file_size(int fd);
bool file_write(int fd, const void *bytes, size_t size, uint64_t offset);
/* Reading past the end is EIO. */
bool file_read(int fd, void *bytes, size_t size, uint64_t offset);
bool file_copy(int from, int to, uint64_t size);

/* Makes the names in a file's folder durable. */
bool file_sync_folder(const char *path);
/* Syncs the file `from`, which is open as `fd`, and renames it. Then sync the folder. */
bool file_replace(int fd, const char *from, const char *to);

/* Renames a file that does not belong to the database beside it, and logs that. */
bool file_set_aside(const pc_host *host, const char *path);

/* Logs "cannot open PATH: WHY", and returns PC_INVALID. */
pc_status file_refuse(const pc_host *host, const char *path, const char *why);
/* The same for a seal, unless it is SEAL_OK. */
pc_status file_check_seal(const pc_host *host, const char *path, enum seal_state state);

#endif
