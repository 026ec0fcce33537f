/* The options that the engines of disk.h share. */
#ifndef KIT_DISK_OPTIONS_H
#define KIT_DISK_OPTIONS_H

#include "files.h"

/* Each lists them before its own. */
enum { DISK_PATH, DISK_DURABILITY, DISK_MAX_SIZE, DISK_BACKUP, DISK_OPTION_COUNT };
// clang-format off
#define DISK_OPTIONS(default_path) \
    {"path", PC_OPTION_TEXT, "FILE", default_path, "the database"}, \
    {"durability", PC_OPTION_CHOICE, "crash|power", "crash", \
     "what an acknowledged write survives"}, \
    {"max_size", PC_OPTION_SIZE, "SIZE", NULL, "bound the file, by evicting or with -M refusing"}, \
    {"backup", PC_OPTION_TEXT, "FILE", NULL, \
     "where the backup command writes (default: the path and .backup)"}
// clang-format on

struct disk_options {
    struct path path, backup_path; /* without symbolic links */
    uint64_t max_size;             /* or 0 */
    uint64_t journal_limit;        /* bytes in one generation */
    uint64_t item_max;
    bool waits_for_sync; /* durability=power */
};

/* These log why they fail. The second is for when the database exists. */
pc_status disk_options_read(struct disk_options *options, const pc_host *host,
                            const pc_config *config);
pc_status disk_options_check_backup(const struct disk_options *options, const pc_host *host);

#endif
