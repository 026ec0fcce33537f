/* The options that the engines of disk.h share. */
#include "disk_options.h"

#include "bytes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { DURABILITY_CRASH, DURABILITY_POWER };
enum { JOURNAL_MAX = 256 << 20, SMALLEST_MAX_SIZE = 1 << 20 };

/* Through any symbolic link, so that the files that go with it lie beside the real one. */
static struct path resolve(const char *path) {
    struct path real;
    return realpath(path, real.text) ? real : path_with(path, "");
}

/* The volume that it leads to may not be mounted, and a new file would take the link's place. */
static bool is_broken_link(const char *resolved) {
    struct stat file;
    return lstat(resolved, &file) == 0 && S_ISLNK(file.st_mode);
}

pc_status disk_options_read(struct disk_options *options, const pc_host *host,
                            const pc_config *config) {
    const pc_setting *settings = config->settings;
    const char *given_backup = settings[DISK_BACKUP].text;
    const char *path = options->path.text;
    const char *backup = options->backup_path.text;
    options->path = resolve(settings[DISK_PATH].text);
    options->backup_path = given_backup ? resolve(given_backup) : path_with(path, ".backup");
    if (strlen(path) + SUFFIX_MAX >= PATH_MAX || strlen(backup) + SUFFIX_MAX >= PATH_MAX)
        return file_refuse(host, path, "its name or its backup's is too long");
    if (is_broken_link(path) || is_broken_link(backup))
        return file_refuse(host, is_broken_link(path) ? path : backup,
                           "it is a link to a file that does not exist; "
                           "create that file, empty, or name it directly");
    options->max_size = settings[DISK_MAX_SIZE].number;
    if (options->max_size != 0 && options->max_size < SMALLEST_MAX_SIZE)
        return file_refuse(host, path, "-O max_size must be at least 1m");
    options->waits_for_sync = settings[DISK_DURABILITY].number == DURABILITY_POWER;
    /* Two generations are in memory at once, with an overhead of up to half as much again. */
    uint64_t share_of_file = options->max_size ? options->max_size / 8 : UINT64_MAX;
    options->journal_limit = smaller(smaller(config->memory_limit / 4, JOURNAL_MAX), share_of_file);
    options->item_max = smaller(config->value_max, share_of_file);
    return PC_OK;
}

static bool are_one_file(const char *left, const char *right) {
    struct stat a;
    struct stat b;
    return stat(left, &a) == 0 && stat(right, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

/* A backup replaces two files: that of its name, and its draft. */
pc_status disk_options_check_backup(const struct disk_options *options, const pc_host *host) {
    const char *path = options->path.text;
    const char *backup = options->backup_path.text;
    if (are_one_file(path, backup) || are_one_file(path, path_with(backup, ".new").text))
        return file_refuse(host, path, "-O backup names the database itself");
    return PC_OK;
}
