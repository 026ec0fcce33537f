/* Careful use of files. */
#include "files.h"

#include <fcntl.h>
#include <libgen.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

enum { PRIVATE = 0600, MAGIC_MAX = 32 };

struct path path_with(const char *path, const char *suffix) {
    struct path result;
    snprintf(result.text, sizeof result.text, "%s%s", path, suffix);
    return result;
}

int file_open_own(const char *path, int flags) {
    return open(path, flags | O_RDWR | O_NOFOLLOW | O_CLOEXEC, PRIVATE);
}

pc_status file_refuse(const pc_host *host, const char *path, const char *why) {
    host->log(host, PC_LOG_ERROR, "cannot open %s: %s", path, why);
    return PC_INVALID;
}

/* This kind of lock belongs to the descriptor, so a library closing its own does not drop it. It
 * also keeps out tchmgr, which takes the classic kind. */
static bool lock_file(int fd) {
    return fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0;
}

bool file_unlock(int fd) {
    return fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK}) == 0;
}

bool file_is_on_btrfs(int fd) {
    struct statfs system;
    return fstatfs(fd, &system) == 0 && (uint32_t)system.f_type == BTRFS_SUPER_MAGIC;
}

void file_overwrite_in_place(int fd) {
    int flags;
    if (file_is_on_btrfs(fd) && ioctl(fd, FS_IOC_GETFLAGS, &flags) == 0)
        (void)ioctl(fd, FS_IOC_SETFLAGS, &(int){flags | FS_NOCOW_FL});
}

int file_create_database(const char *path) {
    unlink(path);
    int fd = file_open_own(path, O_CREAT | O_EXCL);
    if (fd < 0)
        return -1;
    file_overwrite_in_place(fd);
    if (lock_file(fd))
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

static const char *check_and_lock(int fd, const char *path) {
    static const char locked[] =
        "locked by another process; stop it, or choose another file with -O path=FILE";
    struct stat opened;
    struct stat named;
    if (fstat(fd, &opened) != 0)
        return strerror(errno);
    if (!S_ISREG(opened.st_mode))
        return "it is not a regular file";
    if (!(opened.st_mode & (S_IWUSR | S_IWGRP | S_IWOTH)))
        return "it is read-only; make it writable";
    if (!lock_file(fd))
        return errno == EAGAIN || errno == EACCES ? locked : strerror(errno);
    /* Its owner may have just replaced it, and let go of the one that we opened. */
    return stat(path, &named) == 0 && named.st_ino == opened.st_ino ? NULL : locked;
}

int file_open_locked(const pc_host *host, const char *path) {
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, PRIVATE);
    const char *fault = fd >= 0           ? check_and_lock(fd, path)
                        : errno == EISDIR ? "it is a directory; name a file in it with -O path=FILE"
                        : errno == EACCES
                            ? "permission denied: it or its folder is read-only to the user of -u"
                            : strerror(errno);
    if (!fault)
        return fd;
    file_refuse(host, path, fault);
    if (fd >= 0)
        close(fd);
    return -1;
}

off_t file_size(int fd) {
    struct stat status;
    return fstat(fd, &status) == 0 ? status.st_size : -1;
}

/* Notes a transfer's progress. False if it has failed. */
static bool progress(ssize_t moved, size_t *done) {
    if (moved > 0)
        *done += (size_t)moved;
    else if (moved == 0)
        errno = EIO;
    return moved > 0 || errno == EINTR;
}

/* A nearly full btrfs sometimes answers EAGAIN, even for a file that blocks. Returns false. */
static bool fail_to_write(int error) {
    errno = error == EAGAIN ? ENOSPC : error;
    return false;
}

bool file_write(int fd, const void *bytes, size_t size, uint64_t offset) {
    for (size_t done = 0; done < size;)
        if (!progress(pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done)),
                      &done))
            return fail_to_write(errno);
    return true;
}

bool file_read(int fd, void *bytes, size_t size, uint64_t offset) {
    for (size_t done = 0; done < size;)
        if (!progress(pread(fd, (char *)bytes + done, size - done, (off_t)(offset + done)), &done))
            return false;
    return true;
}

bool file_copy(int from, int to, uint64_t size) {
    char piece[1 << 16];
    for (uint64_t done = 0; done < size; done += sizeof piece) {
        size_t part = size - done < sizeof piece ? size - done : sizeof piece;
        if (!file_read(from, piece, part, done) || !file_write(to, piece, part, done))
            return false;
    }
    return true;
}

/* An error that this call meets is not reported again by a sync. */
bool file_write_behind(int fd, uint64_t offset, uint64_t size) {
    const unsigned wait = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE;
    (void)sync_file_range(fd, (off_t)offset, (off_t)size, SYNC_FILE_RANGE_WRITE);
    if (offset == 0)
        return true;
    if (sync_file_range(fd, 0, (off_t)offset, wait) != 0)
        return errno == ENOSYS || errno == EPERM;
    (void)posix_fadvise(fd, 0, (off_t)offset, POSIX_FADV_DONTNEED);
    return true;
}

/* Where the file system cannot hold room in advance, only the size changes. */
bool file_allocate(int fd, uint64_t from, uint64_t to) {
    int error = to > from ? posix_fallocate(fd, (off_t)from, (off_t)(to - from)) : 0;
    if (error == EOPNOTSUPP || error == EINVAL)
        return ftruncate(fd, (off_t)to) == 0;
    if (error)
        (void)!ftruncate(fd, (off_t)from); /* it may have taken all that there was */
    return error == 0 || fail_to_write(error);
}

struct volume file_volume(int fd) {
    struct statfs system;
    if (fstatfs(fd, &system) != 0 || system.f_blocks == 0)
        return (struct volume){INT64_MAX, INT64_MAX};
    return (struct volume){system.f_blocks * (uint64_t)system.f_bsize,
                           system.f_bavail * (uint64_t)system.f_bsize};
}

bool file_sync_folder(const char *path) {
    struct path copy = path_with(path, "");
    int fd = open(dirname(copy.text), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool synced = fsync(fd) == 0;
    int error = errno;
    close(fd);
    errno = error;
    return synced;
}

bool file_replace(int fd, const char *from, const char *to) {
    return fsync(fd) == 0 && rename(from, to) == 0;
}

bool file_set_aside(const pc_host *host, const char *path) {
    struct path aside = path_with(path, ".orphan");
    for (unsigned number = 2; access(aside.text, F_OK) == 0; number++) {
        char suffix[SUFFIX_MAX];
        snprintf(suffix, sizeof suffix, ".orphan%u", number);
        aside = path_with(path, suffix);
    }
    if (rename(path, aside.text) != 0)
        return false;
    host->log(host, PC_LOG_ERROR,
              "warning: %s belongs to another database, or another copy of it; it is now %s", path,
              aside.text);
    return true;
}

static bool is_foreign(const char *path, const char *magic) {
    char start[MAGIC_MAX];
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool is_ours = fd >= 0 && (status.st_size == 0 ? access(path, W_OK) == 0
                                                   : file_read(fd, start, strlen(magic), 0) &&
                                                         memcmp(start, magic, strlen(magic)) == 0);
    if (fd >= 0)
        close(fd);
    return !is_ours;
}

struct path file_avoid_foreign(const pc_host *host, const char *path, const char *magic) {
    struct path other = path_with(path, ".plugcached");
    if (!is_foreign(path, magic))
        return access(other.text, F_OK) == 0 ? other : path_with(path, "");
    host->log(host, PC_LOG_ERROR,
              "warning: %s is not plugcached's, or this user may not read it, so it is left as it "
              "is and %s is used; if memcached left it there, delete it to free its room",
              path, other.text);
    return other;
}
