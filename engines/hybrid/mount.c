/* Telling one mount of a file system from the next. */
#include "mount.h"

#include "log_file.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* ext4 and XFS make a folder in /sys when they are mounted. Its number is the same in every
 * container, which that of a mount is not. */
static uint64_t file_system_number(int fd) {
    char path[PATH_MAX + 16];
    char device[PATH_MAX];
    struct stat status;
    glob_t found;
    if (fstat(fd, &status) != 0)
        return 0;
    snprintf(path, sizeof path, "/sys/dev/block/%u:%u", major(status.st_dev), minor(status.st_dev));
    if (!realpath(path, device))
        return 0;
    snprintf(path, sizeof path, "/sys/fs/*%s", strrchr(device, '/'));
    if (glob(path, 0, NULL, &found) != 0)
        return 0;
    uint64_t number = stat(found.gl_pathv[0], &status) == 0 ? status.st_ino : 0;
    globfree(&found);
    return number;
}

/* Not every C library has statx. Since Linux 6.8 a mount has a number that is never used again. */
static uint64_t mount_number(int fd) {
    enum { UNIQUE_MOUNT_ID = 0x4000 };
    struct {
        uint32_t mask, unused;
        uint64_t before[17], mount_id, after[13];
    } status = {0};
    long result = syscall(SYS_statx, fd, "", AT_EMPTY_PATH, UNIQUE_MOUNT_ID, &status);
    return result == 0 && status.mask & UNIQUE_MOUNT_ID ? status.mount_id : 0;
}

uint64_t mount_identity(int fd) {
    char boot[32];
    int boot_fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    bool has_boot = boot_fd >= 0 && file_read(boot_fd, boot, sizeof boot, 0);
    if (boot_fd >= 0)
        close(boot_fd);
    uint64_t number = file_system_number(fd);
    if (number == 0)
        number = mount_number(fd);
    return has_boot && number ? checksum((struct bytes){boot, sizeof boot}, number) | 1
                              : random_number();
}
