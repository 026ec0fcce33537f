/* Choosing the keys that a flush_prefix may have missed. */
#include "prefix_check.h"

#include "stream.h"

enum { LIST_BYTES_MAX = 4 << 10 }; /* each key is compared with all of them */

static bool is_empty(const struct prefix_list *list) {
    return list->prefixes.size == 0 && !list->has_overflowed;
}

static void clear(struct prefix_list *list) {
    buffer_free(&list->prefixes);
    *list = (struct prefix_list){0};
}

static bool covers(const struct prefix_list *list, struct span key) {
    struct span rest = buffer_span(&list->prefixes);
    bool is_covered = list->has_overflowed;
    for (struct message each; !is_covered && message_take(&rest, &each);)
        is_covered =
            key.size >= each.key.size && memcmp(key.bytes, each.key.bytes, each.key.size) == 0;
    return is_covered;
}

void prefix_check_destroy(struct prefix_check *check) {
    clear(&check->waiting);
    clear(&check->current);
}

void prefix_check_add(struct prefix_check *check, struct span prefix) {
    struct prefix_list *list = &check->waiting;
    if (covers(list, prefix))
        return;
    message_put(&list->prefixes, &(struct message){.kind = MESSAGE_KEY, .key = prefix});
    list->has_overflowed = list->prefixes.failed || list->prefixes.size > LIST_BYTES_MAX;
}

bool prefix_check_is_due(const struct prefix_check *check) {
    return !is_empty(&check->waiting) || !is_empty(&check->current);
}

void prefix_check_choose(struct prefix_check *check, struct span listed, struct buffer *chosen) {
    if (is_empty(&check->current)) {
        check->current = check->waiting;
        check->waiting = (struct prefix_list){0};
    }
    for (struct message each; message_take(&listed, &each);)
        if (covers(&check->current, each.key))
            message_put(chosen, &each);
}

void prefix_check_advance(struct prefix_check *check, uint64_t cursor) {
    check->cursor = cursor;
    if (cursor == 0)
        clear(&check->current);
}
