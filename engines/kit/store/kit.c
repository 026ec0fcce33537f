/* The function of kit.h. An engine's `info` has no arguments, so its description is kept here. The
 * kit is linked into each engine, which thus has a copy of its own. */
#include "adapter.h"
#include "kit/disk.h"

static struct backend_type backend_type;
static pc_option options[DISK_OPTION_COUNT + STORE_OPTIONS_MAX + 1];
static pc_info description;

static const pc_info *info(void) {
    return &description;
}

/* Returns NULL, or what is wrong. */
static const char *check_type(const pc_store_type *type) {
    size_t option_count = 0;
    if (type->size < sizeof *type)
        return "its size is not sizeof(pc_store_type)";
    while (type->options && type->options[option_count].name)
        option_count++;
    if (option_count > STORE_OPTIONS_MAX)
        return "it has more than 16 options";
    if (!type->default_path)
        return "it has no default_path";
    return type->open && type->close && type->get && type->put && type->remove && type->iterate &&
                   type->commit
               ? NULL
               : "it lacks one of its seven functions";
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **engine) {
    const char *fault = check_type(backend_type.context);
    if (!fault)
        return disk_initialize(&backend_type, host, config, engine);
    host->log(host, PC_LOG_ERROR, "the engine's pc_store_type is wrong: %s", fault);
    return PC_INVALID;
}

static void describe(const pc_store_type *type) {
    const pc_option shared[] = {DISK_OPTIONS(type->default_path)};
    memcpy(options, shared, sizeof shared);
    for (size_t i = 0; type->options && i < STORE_OPTIONS_MAX && type->options[i].name; i++)
        options[DISK_OPTION_COUNT + i] = type->options[i];
    description = (pc_info){.size = sizeof description,
                            .capabilities = PC_PERSISTENT | PC_MAY_BLOCK,
                            .name = type->name,
                            .version = type->version,
                            .options = options,
                            .extensions = disk_extensions};
    backend_type = adapter_for(type);
}

const pc_functions *pc_kit_engine(const pc_store_type *type) {
    static const pc_functions functions = {PC_FUNCTIONS_HEAD, .info = info,
                                           .initialize = initialize, DISK_FUNCTIONS};
    if (!backend_type.context)
        describe(type);
    return &functions;
}
