/* The commands that go through every item. They work in slices and keep only a cursor in between,
 * so a slow reader holds up nobody and costs one reply's memory. */
#include "dump.h"

#include "base/encoding.h"
#include "base/number.h"
#include "cache/maintenance.h"
#include "cache/report.h"
#include "cache/store.h"
#include "protocol/format.h"

#include <inttypes.h>
#include <stdlib.h>

enum { STEPS_PER_TURN = 32, SIZE_STEP = 32, SIZE_BUCKETS = (1 << 20) / SIZE_STEP + 1 };

struct dump {
    enum dump_kind kind;
    struct request request; /* without its spans */
    struct class_set classes;
    uint64_t left; /* items that may yet be shown */
    uint64_t cursor;
    bool is_partial; /* it goes on past a bad sector, and ends with an error */
    const struct cache *cache;
    struct buffer *to;
    uint32_t size_counts[]; /* for DUMP_SIZES; the last counts all that are larger, too */
};

static uint64_t size_of(const struct dump *dump, const pc_item *item) {
    return cache_item_size(dump->cache, item->key_size, item->value_size, item->header.flags);
}

static void show_meta(const struct dump *dump, const pc_item *item) {
    const pc_header *header = &item->header;
    buffer_append_text(dump->to, "key=");
    percent_encode(dump->to, item_key(item));
    buffer_printf(dump->to,
                  " exp=%" PRId64 " la=%" PRId64 " cas=%" PRIu64 " fetch=%s cls=%u size=%" PRIu64
                  " flags=%" PRIu32 "\n",
                  header->expiry == PC_NEVER ? -1 : header->expiry, header->last_use, header->cas,
                  header->fetched ? "yes" : "no", shown_class(item), size_of(dump, item),
                  header->flags);
}

static void show_key(const struct dump *dump, const pc_item *item) {
    bool base64 = item->header.marks & MARK_BASE64_KEY || !is_plain_key(item_key(item));
    buffer_append_text(dump->to, "mg ");
    if (base64)
        base64_encode(dump->to, item_key(item));
    else
        buffer_append_span(dump->to, item_key(item));
    buffer_append_text(dump->to, base64 ? " b\r\n" : "\r\n");
}

/* This format has no way to write any other key. */
static void show_cached(struct dump *dump, const pc_item *item) {
    if (!is_plain_key(item_key(item)))
        return;
    buffer_printf(dump->to, "ITEM %.*s [%" PRIu32 " b; %" PRId64 " s]\r\n", (int)item->key_size,
                  item->key, item->value_size, item->header.expiry);
    dump->left--;
}

static void visit(void *context, const pc_item *item) {
    struct dump *dump = context;
    if (!(dump->classes.all || dump->classes.has[shown_class(item) % (PC_GROUP_MAX + 1)]) ||
        dump->left == 0)
        return;
    if (dump->kind == DUMP_META) {
        show_meta(dump, item);
    } else if (dump->kind == DUMP_KEYS) {
        show_key(dump, item);
    } else if (dump->kind == DUMP_CACHE) {
        show_cached(dump, item);
    } else {
        uint64_t bucket = (size_of(dump, item) + SIZE_STEP - 1) / SIZE_STEP;
        dump->size_counts[bucket < SIZE_BUCKETS ? bucket : SIZE_BUCKETS - 1]++;
    }
}

static void show_sizes(const struct dump *dump, struct reply *reply) {
    for (uint64_t bucket = 0; bucket < SIZE_BUCKETS; bucket++) {
        char size[DECIMAL_MAX + 1];
        char count[DECIMAL_MAX];
        if (dump->size_counts[bucket] == 0)
            continue;
        *put_decimal(size, bucket * SIZE_STEP) = '\0';
        format_statistic(reply, &dump->request, size,
                         span_between(count, put_decimal(count, dump->size_counts[bucket])));
    }
}

static void finish(struct turn *turn, enum outcome outcome) {
    const struct dump *dump = *turn->dump;
    if (outcome == OUTCOME_DONE && dump->kind == DUMP_SIZES)
        show_sizes(dump, turn->reply);
    if (outcome != OUTCOME_DONE)
        format_error(turn->reply, &dump->request, outcome);
    else if (dump->kind == DUMP_CRAWL || dump->kind == DUMP_KEYS)
        reply_line(turn->reply, dump->kind == DUMP_CRAWL ? "OK" : "EN");
    else
        format_statistic(turn->reply, &dump->request, NULL, span_of(""));
    dump_drop(turn->dump);
}

struct class_search {
    const struct class_set *classes;
    bool has_items;
};

static void note_class(void *context, const char *name, const char *text, uint64_t number) {
    struct class_search *class_search = context;
    struct span rest = span_of(name);
    uint64_t id;
    (void)text;
    (void)number;
    span_cut(&rest, ':');
    if (parse_digits(span_cut(&rest, ':'), 10, &id) && id <= PC_GROUP_MAX)
        class_search->has_items |= class_search->classes->has[id];
}

/* Tools ask for each class in turn, and most are empty. Any engine may have class 1. */
static bool are_empty(struct cache *cache, const struct class_set *classes) {
    struct class_search class_search = {classes, classes->has[1]};
    cache_report(cache, "items", note_class, &class_search);
    return !class_search.has_items;
}

void dump_start(struct turn *turn, const struct request *request, enum dump_kind kind,
                const struct class_set *classes, uint64_t limit) {
    struct cache *cache = turn->service->cache;
    if (!cache->list && kind != DUMP_CRAWL) {
        format_error(turn->reply, request, OUTCOME_CANNOT_LIST);
        return;
    }
    struct dump *dump =
        calloc(1, sizeof *dump + (kind == DUMP_SIZES ? SIZE_BUCKETS * sizeof(uint32_t) : 0));
    if (!dump) {
        format_error(turn->reply, request, OUTCOME_NO_MEMORY);
        return;
    }
    *dump = (struct dump){.kind = kind,
                          .request = {.protocol = request->protocol,
                                      .opcode = request->opcode,
                                      .opaque = request->opaque},
                          .classes = *classes,
                          .left = limit ? limit : UINT64_MAX,
                          .cache = cache};
    *turn->dump = dump;
    if (kind == DUMP_CACHE && are_empty(cache, classes))
        finish(turn, OUTCOME_DONE);
}

void dump_continue(struct turn *turn) {
    struct dump *dump = *turn->dump;
    struct cache *cache = turn->service->cache;
    dump->to = &turn->reply->bytes;
    if (dump->kind == DUMP_CRAWL && !cache_reclaim(cache)) {
        finish(turn, OUTCOME_DONE);
        return;
    }
    for (int step = 0; dump->kind != DUMP_CRAWL && step < STEPS_PER_TURN && !turn_is_full(turn);
         step++) {
        enum outcome outcome = cache_list(cache, &dump->cursor, false, visit, dump);
        dump->is_partial |= outcome == OUTCOME_PASSED_OVER;
        if ((outcome != OUTCOME_DONE && outcome != OUTCOME_PASSED_OVER) || dump->cursor == 0 ||
            dump->left == 0) {
            finish(turn, dump->is_partial ? OUTCOME_IO_ERROR : outcome);
            return;
        }
    }
    turn_end(turn, SESSION_PAUSED);
}

void dump_drop(struct dump **dump) {
    free(*dump);
    *dump = NULL;
}
