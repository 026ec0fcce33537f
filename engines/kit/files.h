/* Careful use of files. Unless it says otherwise, a failure leaves its cause in errno. */
#ifndef KIT_FILES_H
#define KIT_FILES_H

#include <errno.h>
#include <limits.h>
#include <plugcached/engine.h>
#include <sys/types.h>

/* A file's name with something added. The engine has checked that there is room for that. */
struct path {
    char text[PATH_MAX];
};
enum { SUFFIX_MAX = 32 };
struct path path_with(const char *path, const char *suffix);

/* Opens a file that only we use, private to our user, and not through a symbolic link. */
int file_open_own(const char *path, int flags);

/* Creates such a file to build a database in, in place of any of that name, and locks it. Returns
 * -1 on failure. */
int file_create_database(const char *path);

bool file_is_on_btrfs(int fd);

/* For a new, empty file. btrfs would give each overwrite new room, so that not even a delete could
 * be written to a full disk. */
void file_overwrite_in_place(int fd);

/* For a library that locks the file itself. */
bool file_unlock(int fd);

/* Opens or creates a database and locks it against other processes. Returns -1 after logging why,
 * with the file as it was. */
int file_open_locked(const pc_host *host, const char *path);

/* Returns -1 on failure. */
off_t file_size(int fd);
bool file_write(int fd, const void *bytes, size_t size, uint64_t offset);
/* Reading past the end is EIO. */
bool file_read(int fd, void *bytes, size_t size, uint64_t offset);
bool file_copy(int from, int to, uint64_t size);

/* Starts writing a part of a long file to the disk, and drops from the page cache what came before
 * it. So a long copy takes little memory, and holds up no sync of another file. */
bool file_write_behind(int fd, uint64_t offset, uint64_t size);

/* Grows a file from its size `from` to `to`, and has the disk hold the room for that. After a
 * failure the file is as it was. */
bool file_allocate(int fd, uint64_t from, uint64_t to);

struct volume {
    uint64_t size, free;
};
/* The file system that a file is on. One that does not say counts as having no end. */
struct volume file_volume(int fd);

/* Whether an error means that there is no more room: on the disk, in a quota, or in one file. */
static inline bool is_out_of_room(int error) {
    return error == ENOSPC || error == EDQUOT || error == EFBIG;
}

/* Makes the names in a file's folder durable. */
bool file_sync_folder(const char *path);
/* Syncs the file `from`, which is open as `fd`, and renames it. Then sync the folder. */
bool file_replace(int fd, const char *from, const char *to);

/* Renames a file that does not belong to the database beside it, and logs that. */
bool file_set_aside(const pc_host *host, const char *path);

/* For a file that memcached's flags name. Returns its path, unless the file has something that does
 * not start with `magic`, which has up to 32 bytes. Such a file is left alone, with a warning, and
 * another name is used from then on. */
struct path file_avoid_foreign(const pc_host *host, const char *path, const char *magic);

/* Logs "cannot open PATH: WHY", and returns PC_INVALID. */
pc_status file_refuse(const pc_host *host, const char *path, const char *why);

#endif
