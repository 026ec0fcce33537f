/* The options, and the files that they name. */
#include "options.h"

#include "headers.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { OPTION_PATH, OPTION_DURABILITY, OPTION_MAX_SIZE, OPTION_BACKUP, OPTION_EXT_PATH };

const pc_option hybrid_options[] = {
    [OPTION_PATH] = {"path", PC_OPTION_TEXT, "DIR", "plugcached.hybrid", "the database's folder"},
    [OPTION_DURABILITY] = {"durability", PC_OPTION_CHOICE, "crash|power|cache", "crash",
                           "what an acknowledged write survives"},
    [OPTION_MAX_SIZE] = {"max_size", PC_OPTION_SIZE, "SIZE", NULL,
                         "bound the files, by evicting or with -M refusing"},
    [OPTION_BACKUP] = {"backup", PC_OPTION_TEXT, "DIR", NULL,
                       "where the backup command writes (default: the path and .backup)"},
    [OPTION_EXT_PATH] = {"ext_path", PC_OPTION_TEXT, "FILE", NULL,
                         "use this file, and no folder; -o ext_path sets it"},
    {0}};

static const char log_name[] = "/items";

static bool is_of_type(const char *path, mode_t type) {
    struct stat file;
    return stat(path, &file) == 0 && (file.st_mode & S_IFMT) == type;
}

static struct path resolve(const char *path) {
    struct path real;
    if (!realpath(path, real.text))
        real = path_with(path, "");
    for (size_t size = strlen(real.text); size > 1 && real.text[size - 1] == '/';)
        real.text[--size] = '\0';
    return real;
}

static bool make_folder(const char *path) {
    if (mkdir(path, 0700) == 0)
        return file_sync_folder(path);
    if (errno == EEXIST && !is_of_type(path, S_IFDIR))
        errno = ENOTDIR;
    return errno == EEXIST;
}

static struct path backup_file(const struct options *options) {
    const char *backup = options->backup.text;
    bool is_folder =
        is_of_type(backup, S_IFDIR) || (options->is_in_folder && !is_of_type(backup, S_IFREG));
    return path_with(backup, is_folder ? log_name : "");
}

/* A backup replaces two files: that of its name, and its draft. */
static bool backup_would_replace_log(const struct options *options) {
    struct path backup = resolve(backup_file(options).text);
    return strcmp(backup.text, options->log.text) == 0 ||
           strcmp(path_with(backup.text, ".new").text, options->log.text) == 0;
}

pc_status options_read(struct options *options, const pc_host *host, const pc_config *config) {
    enum { SMALLEST_MAX_SIZE = 1 << 20 };
    const pc_setting *settings = config->settings;
    const char *ext_path = settings[OPTION_EXT_PATH].text;
    const char *backup = settings[OPTION_BACKUP].text;
    struct path path = resolve(ext_path ? ext_path : settings[OPTION_PATH].text);
    *options =
        (struct options){.backup = backup ? resolve(backup) : path_with(path.text, ".backup"),
                         .is_in_folder = !ext_path && !is_of_type(path.text, S_IFREG),
                         .durability = (enum durability)settings[OPTION_DURABILITY].number,
                         .max_size = settings[OPTION_MAX_SIZE].number,
                         .memory_limit = config->memory_limit,
                         .may_evict = config->evict && settings[OPTION_MAX_SIZE].number};
    if (larger(strlen(path.text), strlen(options->backup.text)) + 2 * SUFFIX_MAX >= PATH_MAX)
        return file_refuse(host, path.text, "its name or its backup's is too long");
    if (options->max_size != 0 && options->max_size < SMALLEST_MAX_SIZE)
        return file_refuse(host, path.text, "-O max_size must be at least 1m");
    if (options->is_in_folder && !make_folder(path.text))
        return file_refuse(host, path.text, strerror(errno));
    if (options->is_in_folder)
        options->log = resolve(path_with(resolve(path.text).text, log_name).text);
    else
        options->log = ext_path ? file_avoid_foreign(host, path.text, ROOT_MAGIC) : path;
    if (backup_would_replace_log(options))
        return file_refuse(host, path.text, "-O backup names the database itself");
    return PC_OK;
}

bool options_prepare_backup(const struct options *options, struct path *file) {
    *file = backup_file(options);
    return strcmp(file->text, options->backup.text) == 0 || make_folder(options->backup.text);
}
