/* Counts for each key prefix, in an array that is sorted by name. */
#include "prefixes.h"

#include <stdlib.h>

void prefixes_init(struct prefixes *prefixes, const char *delimiter) {
    *prefixes = (struct prefixes){.enabled = delimiter != NULL,
                                  .delimiter = *(delimiter ? delimiter : ":"),
                                  .lock = PTHREAD_MUTEX_INITIALIZER};
}

void prefixes_clear(struct prefixes *prefixes) {
    pthread_mutex_lock(&prefixes->lock);
    while (prefixes->count > 0)
        free(prefixes->sorted[--prefixes->count]);
    free(prefixes->sorted);
    prefixes->sorted = NULL;
    pthread_mutex_unlock(&prefixes->lock);
}

static int compare(struct span a, struct span b) {
    int order = memcmp(a.bytes, b.bytes, a.size < b.size ? a.size : b.size);
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

static struct prefix *insert(struct prefixes *prefixes, size_t position, struct span name) {
    if (!prefixes->sorted)
        prefixes->sorted = calloc(PREFIXES_MAX, sizeof(struct prefix *));
    bool has_room = prefixes->sorted && prefixes->count < PREFIXES_MAX;
    struct prefix *prefix = has_room ? calloc(1, sizeof *prefix + name.size) : NULL;
    if (!prefix)
        return NULL;
    prefix->name = (struct span){memcpy(prefix + 1, name.bytes, name.size), name.size};
    for (size_t i = prefixes->count++; i > position; i--)
        prefixes->sorted[i] = prefixes->sorted[i - 1];
    return prefixes->sorted[position] = prefix;
}

static struct prefix *find_or_add(struct prefixes *prefixes, struct span name) {
    size_t low = 0;
    for (size_t high = prefixes->count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = compare(name, prefixes->sorted[middle]->name);
        if (order == 0)
            return prefixes->sorted[middle];
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return insert(prefixes, low, name);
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

void prefixes_list(struct prefixes *prefixes, prefix_visit *visit, void *context) {
    pthread_mutex_lock(&prefixes->lock);
    for (size_t i = 0; i < prefixes->count; i++)
        visit(context, prefixes->sorted[i]);
    pthread_mutex_unlock(&prefixes->lock);
}
