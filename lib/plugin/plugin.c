/* Finding and loading an engine's library. */
#include "plugin.h"

#include "base/log.h"

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

static bool exists_in(const char *folder, const char *name, char path[PATH_MAX]) {
    return snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX && access(path, F_OK) == 0;
}

/* The engines that belong to this program: those of its build tree, or of its installation even
 * if that was moved. The current directory plays no part. */
static void find_engine_folder(char folder[PATH_MAX]) {
    char program[PATH_MAX] = "";
    char path[PATH_MAX];
    if (readlink("/proc/self/exe", program, sizeof program - 1) > 0) {
        const char *prefix = dirname(dirname(program));
        if (exists_in(prefix, "config.status", path) && exists_in(prefix, "engines", folder))
            return;
        if (exists_in(prefix, "lib/plugcached", folder))
            return;
    }
    snprintf(folder, PATH_MAX, "%s", ENGINE_FOLDER);
}

static bool has_suffix(const char *name) {
    size_t length = strlen(name);
    return length > 3 && strcmp(name + length - 3, ".so") == 0;
}

struct buffer plugin_list_installed(void) {
    struct buffer names = {0};
    struct dirent **files = NULL;
    char folder[PATH_MAX];
    find_engine_folder(folder);
    int count = scandir(folder, &files, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        const char *name = files[i]->d_name;
        if (has_suffix(name))
            buffer_printf(&names, "%s%.*s", names.size ? ", " : "", (int)strlen(name) - 3, name);
        free(files[i]);
    }
    free(files);
    if (names.size == 0)
        buffer_printf(&names, "none");
    return names;
}

static bool find_library(const char *name, char path[PATH_MAX]) {
    if (strchr(name, '/')) {
        snprintf(path, PATH_MAX, "%s", name);
        return access(name, R_OK) == 0 ||
               complain("cannot load engine %s: %s", name, strerror(errno));
    }
    char folder[PATH_MAX];
    char file[NAME_MAX + 1];
    find_engine_folder(folder);
    snprintf(file, sizeof file, "%s%s", name, has_suffix(name) ? "" : ".so");
    if (exists_in(folder, file, path))
        return true;
    struct buffer names = plugin_list_installed();
    complain("cannot find engine %s: those in %s are %s; for a file elsewhere, give a path with a "
             "slash, like ./%s",
             name, folder, buffer_span(&names).bytes, file);
    buffer_free(&names);
    return false;
}

static const char *missing_function(const pc_functions *functions) {
    return !functions->info         ? "info"
           : !functions->initialize ? "initialize"
           : !functions->destroy    ? "destroy"
           : !functions->store      ? "store"
           : !functions->get        ? "get"
           : !functions->remove     ? "remove"
           : !functions->flush      ? "flush"
                                    : NULL;
}

bool plugin_adopt(struct plugin *plugin, const pc_functions *functions, const char *name) {
    *plugin = (struct plugin){0};
    if (!functions)
        return complain("engine %s gave no table of functions", name);
    if (functions->abi_major != PC_ABI_MAJOR || functions->abi_minor > PC_ABI_MINOR)
        return complain("engine %s was built for ABI version %u.%u, and this program has %u.%u; "
                        "rebuild it with this version's engine.h",
                        name, functions->abi_major, functions->abi_minor, PC_ABI_MAJOR,
                        PC_ABI_MINOR);
    memcpy(&plugin->functions, functions,
           functions->size < sizeof *functions ? functions->size : sizeof *functions);
    if (missing_function(&plugin->functions))
        return complain("engine %s lacks the function \"%s\", which every engine needs", name,
                        missing_function(&plugin->functions));
    plugin->info = functions->info();
    if (!plugin->info || !plugin->info->name || !plugin->info->version)
        return complain("engine %s gives no name and version in its info", name);
    plugin->capabilities = plugin->info->capabilities;
    if (plugin_options_init(&plugin->options, plugin->info))
        return true;
    plugin_close(plugin);
    return false;
}

bool plugin_open(struct plugin *plugin, const char *name) {
#ifdef LINKED_ENGINE /* the benchmark's measure of what the plug-in boundary costs */
    if (strcmp(name, "default") == 0)
        return plugin_adopt(plugin, plugcached_engine(), name);
#endif
    char path[PATH_MAX];
    if (!find_library(name, path))
        return false;
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    if (!library)
        return complain("cannot load engine %s as a shared library: %s", name, dlerror());
    const pc_functions *(*entry)(void);
    *(void **)&entry = dlsym(library, "plugcached_engine");
    if (!entry)
        complain("%s is not a plugcached engine: it does not export plugcached_engine", path);
    if (!entry || !plugin_adopt(plugin, entry(), path)) {
        dlclose(library);
        return false;
    }
    plugin->library = library;
    return true;
}

bool plugin_open_inner(struct plugin *plugin, const char *name) {
    struct plugin *inner = malloc(sizeof *inner);
    if (!inner)
        return complain("out of memory");
    if (!plugin_open(inner, name)) {
        free(inner);
        return false;
    }
    plugin->inner = inner;
    return true;
}

void plugin_close(struct plugin *plugin) {
    struct plugin *next = plugin;
    do {
        struct plugin *each = next;
        next = each->inner;
        plugin_options_free(&each->options);
        if (each->library)
            dlclose(each->library);
        if (each != plugin)
            free(each);
    } while (next);
    *plugin = (struct plugin){0};
}

const void *plugin_extension(const struct plugin *plugin, const char *name, uint32_t version) {
    for (const struct plugin *each = plugin->inner; each; each = each->inner)
        if (!pc_find_extension(each->info, name, version))
            return NULL;
    return pc_find_extension(plugin->info, name, version);
}
