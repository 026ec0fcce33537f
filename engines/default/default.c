/* The default engine: items in memory, in slab classes. This file has its options and its table. */
#include "change.h"
#include "eviction.h"
#include "list.h"
#include "memory_file.h"
#include "read.h"
#include "start.h"
#include "stats.h"
#include "store.h"

enum { OPTION_SIZES, OPTION_GROWTH_FACTOR, OPTION_MIN_SIZE, OPTION_EVICTION, OPTION_MEMORY_FILE };
enum { EVICTION_ADAPTIVE, EVICTION_LRU };

static const pc_option options[] = {
    [OPTION_SIZES] = {"sizes", PC_OPTION_TEXT, "SIZE:...", NULL,
                      "the chunk sizes, in place of the next two"},
    [OPTION_GROWTH_FACTOR] = {"growth_factor", PC_OPTION_TEXT, "FACTOR", NULL,
                              "ratio of one chunk size to the last; also -f (default: by -m)"},
    [OPTION_MIN_SIZE] = {"min_size", PC_OPTION_SIZE, "BYTES", "14",
                         "room for key and value in the smallest chunk; also -n"},
    [OPTION_EVICTION] = {"eviction", PC_OPTION_CHOICE, "adaptive|lru", "adaptive",
                         "lru evicts in exact order of use, and is slower"},
    [OPTION_MEMORY_FILE] = {"memory_file", PC_OPTION_TEXT, "FILE", NULL,
                            "keep the items there from a clean stop to the next start; also -e"},
    {0}};

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    const pc_setting *settings = config->settings;
    const struct setup setup = {.memory_limit = config->memory_limit,
                                .usual_limit = config->memory_limit,
                                .threads = config->threads,
                                .evict = config->evict,
                                .plain_lru = settings[OPTION_EVICTION].number == EVICTION_LRU,
                                .sizes = settings[OPTION_SIZES].text,
                                .growth_factor = settings[OPTION_GROWTH_FACTOR].text,
                                .min_size = settings[OPTION_MIN_SIZE].number};
    pc_status status = start_engine(host, &setup, result);
    if (status != PC_OK || !settings[OPTION_MEMORY_FILE].text)
        return status;
    status = memory_file_load(*result, settings[OPTION_MEMORY_FILE].text);
    if (status != PC_OK)
        stop_engine(*result);
    return status;
}

static void destroy(pc_engine *engine) {
    memory_file_save(engine);
    stop_engine(engine);
}

static const pc_info *info(void) {
    static const pc_list_functions list = {default_list};
    static const pc_memory_functions memory = {default_set_limit, default_reclaim,
                                               default_give_up_page};
    static const pc_prefetch_functions prefetch = {default_prefetch};
    static const pc_metadata_functions metadata = {memory_file_load_metadata,
                                                   memory_file_save_metadata};
    static const pc_extension extensions[] = {{"metadata", 1, &metadata},
                                              {"list", 1, &list},
                                              {"memory", 1, &memory},
                                              {"prefetch", 1, &prefetch},
                                              {0}};
    static const pc_info description = {.size = sizeof description,
                                        .name = "default",
                                        .version = PACKAGE_VERSION,
                                        .options = options,
                                        .extensions = extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD,
        .info = info,
        .initialize = initialize,
        .destroy = destroy,
        .stats = default_stats,
        .size_ok = default_size_ok,
        .allocate = default_allocate,
        .release = default_release,
        .store = default_store,
        .get = default_get,
        .remove = default_remove,
        .touch = default_touch,
        .arithmetic = default_arithmetic,
        .flush = default_flush,
    };
    return &functions;
}
