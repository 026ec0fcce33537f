/* Counts for each key prefix. */
#include "prefixes.h"

#include <search.h>
#include <stdlib.h>

void prefixes_init(struct prefixes *prefixes, const char *delimiter) {
    *prefixes = (struct prefixes){.enabled = delimiter != NULL,
                                  .delimiter = *(delimiter ? delimiter : ":"),
                                  .lock = PTHREAD_MUTEX_INITIALIZER};
}

void prefixes_clear(struct prefixes *prefixes) {
    pthread_mutex_lock(&prefixes->lock);
    tdestroy(prefixes->tree, free);
    prefixes->tree = NULL;
    prefixes->count = 0;
    pthread_mutex_unlock(&prefixes->lock);
}

static int by_name(const void *left, const void *right) {
    struct span a = ((const struct prefix *)left)->name;
    struct span b = ((const struct prefix *)right)->name;
    int order = memcmp(a.bytes, b.bytes, a.size < b.size ? a.size : b.size);
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

static struct prefix *find_or_add(struct prefixes *prefixes, struct span name) {
    struct prefix **found = tfind(&(struct prefix){.name = name}, &prefixes->tree, by_name);
    if (found)
        return *found;
    struct prefix *prefix =
        prefixes->count < PREFIXES_MAX ? calloc(1, sizeof *prefix + name.size) : NULL;
    if (!prefix)
        return NULL;
    prefix->name = (struct span){memcpy(prefix + 1, name.bytes, name.size), name.size};
    if (!tsearch(prefix, &prefixes->tree, by_name)) {
        free(prefix);
        return NULL;
    }
    prefixes->count++;
    return prefix;
}

void prefixes_count(struct prefixes *prefixes, struct span key, enum prefix_event event) {
    const char *end = memchr(key.bytes, prefixes->delimiter, key.size);
    if (!end || end - key.bytes > PREFIX_SIZE_MAX)
        return;
    pthread_mutex_lock(&prefixes->lock);
    struct prefix *prefix = find_or_add(prefixes, span_between(key.bytes, end));
    if (prefix)
        prefix->counts[event]++;
    pthread_mutex_unlock(&prefixes->lock);
}

struct walk {
    prefix_visit *visit;
    void *context;
};

static void visit_node(const void *node, VISIT when, void *context) {
    const struct walk *walk = context;
    if (when == postorder || when == leaf)
        walk->visit(walk->context, *(struct prefix *const *)node);
}

void prefixes_list(struct prefixes *prefixes, prefix_visit *visit, void *context) {
    pthread_mutex_lock(&prefixes->lock);
    twalk_r(prefixes->tree, visit_node, &(struct walk){visit, context});
    pthread_mutex_unlock(&prefixes->lock);
}
