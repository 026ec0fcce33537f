/* The slabs command. */
#include "slabs.h"

#include "base/log.h"
#include "ctl/common/decimal.h"
#include "ctl/common/item.h"
#include "ctl/common/listing.h"
#include "ctl/common/statistics.h"
#include "sizes.h"

#include <inttypes.h>

static uint64_t field(const struct statistics *statistics, const char *prefix, unsigned id,
                      const char *name) {
    char whole[64];
    snprintf(whole, sizeof whole, "%s%u:%s", prefix, id, name);
    return statistics_number(statistics, whole);
}

struct chunk_use {
    uint64_t taken; /* by the chunks that hold items */
    uint64_t waste; /* what the items leave over of those */
};

static struct chunk_use use_of(const struct statistics *slabs, const struct statistics *items,
                               unsigned id) {
    uint64_t taken = field(slabs, "", id, "chunk_size") * field(slabs, "", id, "used_chunks");
    uint64_t needed = field(items, "items:", id, "mem_requested");
    /* memcached counts the pieces of a large item under the largest class. */
    return (struct chunk_use){taken, needed > 0 && taken > needed ? taken - needed : 0};
}

static void print_classes(const struct statistics *slabs, const struct statistics *items) {
    printf("%5s %10s %9s %8s %11s %4s %12s %6s\n", "class", "chunk_size", "age", "pages", "items",
           "full", "waste", "waste%");
    for (unsigned id = 1; id <= PC_GROUP_MAX; id++) {
        uint64_t size = field(slabs, "", id, "chunk_size");
        struct chunk_use use = use_of(slabs, items, id);
        if (size > 0)
            printf("%5u %10" PRIu64 " %9" PRIu64 " %8" PRIu64 " %11" PRIu64 " %4s %12" PRIu64
                   " %6.1f\n",
                   id, size, field(items, "items:", id, "age"), field(slabs, "", id, "total_pages"),
                   field(items, "items:", id, "number"),
                   field(slabs, "", id, "free_chunks") == 0 ? "yes" : "no", use.waste,
                   percent((double)use.waste, (double)use.taken));
    }
}

struct survey {
    struct size_histogram histogram;
    uint64_t listed_header;
};

static bool count_item(void *context, const struct listed *item) {
    struct survey *survey = context;
    if (item->size > survey->listed_header)
        histogram_add(&survey->histogram, chunk_size_for(0, item->size - survey->listed_header,
                                                         item->expiry ? CHUNK_HAS_EXPIRY : 0));
    return true;
}

struct suggestion {
    struct size_choice choice;
    double waste_percent;
    bool is_for_another_engine;
};

static bool suggest_sizes(struct peer *peer, const struct statistics *settings,
                          struct suggestion *suggestion) {
    bool has_cas = !span_is(statistics_text(settings, "cas_enabled"), "no");
    struct survey survey = {.listed_header = item_overhead(has_cas)};
    struct size_choice *choice = &suggestion->choice;
    if (!list_keys(peer, span_of(""), count_item, &survey))
        return false;
    unsigned shards = shard_count_for(statistics_number(settings, "maxbytes"),
                                      statistics_number(settings, "num_threads"));
    if (!sizes_choose(&survey.histogram, shards, choice))
        return complain("out of memory");
    suggestion->is_for_another_engine = statistics_text(settings, "engine_durability").size > 0;
    suggestion->waste_percent =
        percent((double)choice->waste, (double)(choice->waste + survey.histogram.bytes));
    return true;
}

static void print_advice(double waste_percent, const struct suggestion *suggestion) {
    enum { POINTS_WORTH_A_RESTART = 2 };
    if (suggestion->is_for_another_engine)
        puts(
            "There is nothing to tune: this engine keeps its items on disk, in no slab classes.\n");
    else if (suggestion->choice.count > 0 &&
             waste_percent - suggestion->waste_percent >= POINTS_WORTH_A_RESTART)
        printf("The sizes on the last line would cut the waste from %.1f%% to %.1f%%.\n\n",
               waste_percent, suggestion->waste_percent);
    else
        printf(
            "Leave the sizes as they are: the waste is %.1f%%, and others would save little.\n\n",
            waste_percent);
}

static void print_suggestion(const struct suggestion *suggestion) {
    const struct size_choice *choice = &suggestion->choice;
    if (choice->count == 0) {
        puts("There are no items of up to 8 KiB to choose sizes for.");
        return;
    }
    printf("Counting partly used pages too, plugcached's default engine needs least memory with\n"
           "these sizes, with which %" PRIu64
           " bytes of used chunks are wasted (%.1f%%):\n-O sizes=",
           choice->waste, suggestion->waste_percent);
    for (unsigned i = 0; i < choice->count; i++)
        printf("%" PRIu32 "%c", choice->sizes[i], i + 1 < choice->count ? ':' : '\n');
}

/* Without a suggestion, it prints the table alone. */
static void print_report(const struct statistics *slabs, const struct statistics *items,
                         const struct suggestion *suggestion) {
    struct chunk_use all = {0};
    for (unsigned id = 1; id <= PC_GROUP_MAX; id++) {
        struct chunk_use use = use_of(slabs, items, id);
        all = (struct chunk_use){all.taken + use.taken, all.waste + use.waste};
    }
    double waste_percent = percent((double)all.waste, (double)all.taken);
    if (suggestion)
        print_advice(waste_percent, suggestion);
    print_classes(slabs, items);
    printf("\nNow %" PRIu64 " bytes of used chunks are wasted (%.1f%%).\n", all.waste,
           waste_percent);
    if (suggestion)
        print_suggestion(suggestion);
}

int run_slabs(const struct invocation *call) {
    struct statistics slabs = {0};
    struct statistics items = {0};
    struct statistics settings = {0};
    struct peer peer;
    bool done = peer_open(&peer, first_server(call), &call->access) &&
                statistics_fetch(&peer, "slabs", &slabs) &&
                statistics_fetch(&peer, "items", &items) &&
                statistics_fetch(&peer, "settings", &settings);
    if (done) {
        struct suggestion suggestion = {0};
        done = suggest_sizes(&peer, &settings, &suggestion);
        print_report(&slabs, &items, done ? &suggestion : NULL);
    }
    statistics_free(&slabs);
    statistics_free(&items);
    statistics_free(&settings);
    return status_of(peer_close(&peer) && done);
}
