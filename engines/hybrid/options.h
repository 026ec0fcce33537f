/* The hybrid engine's options. */
#ifndef HYBRID_OPTIONS_H
#define HYBRID_OPTIONS_H

#include "kit/files.h"

enum durability { DURABILITY_CRASH, DURABILITY_POWER, DURABILITY_CACHE };

struct options {
    struct path log; /* the file, without symbolic links */
    struct path backup;
    bool is_in_folder; /* `path` names a folder; so does `backup`, if it is new */
    enum durability durability;
    uint64_t max_size; /* or 0 */
    uint64_t memory_limit;
    bool may_evict; /* at max_size */
};

extern const pc_option hybrid_options[];

/* Creates the folder, if need be. It logs why it fails. */
pc_status options_read(struct options *options, const pc_host *host, const pc_config *config);

/* The file that a backup goes to, whose folder is created if need be. On failure, its cause is in
 * errno. */
bool options_prepare_backup(const struct options *options, struct path *file);

#endif
