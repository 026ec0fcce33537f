/* The usage command. It goes through a listing once, in bounded memory. */
#include "usage.h"

#include "base/log.h"
#include "ctl/common/decimal.h"
#include "ctl/common/key.h"
#include "ctl/common/listing.h"

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <time.h>

enum { PREFIXES_MAX = 100000, PREFIXES_SHOWN = 50, LARGEST_SHOWN = 10, HOUR = 3600 };
enum lifetime { WITHIN_AN_HOUR, WITHIN_A_DAY, LATER, NEVER, LIFETIMES };

struct share {
    struct span prefix; /* its bytes follow the structure */
    uint64_t items, bytes;
    uint64_t expiring[LIFETIMES];
};

struct large_item {
    uint64_t size;
    struct buffer key;
};

struct census {
    const char *separators;
    size_t skipped; /* of each key: the --prefix */
    uint64_t depth;
    int64_t now;
    void *tree;           /* of the shares */
    struct buffer shares; /* pointers to the same */
    struct share total, without_prefix, others;
    struct large_item largest[LARGEST_SHOWN];
};

static int by_prefix(const void *left, const void *right) {
    struct span one = ((const struct share *)left)->prefix;
    struct span other = ((const struct share *)right)->prefix;
    return one.size == other.size ? memcmp(one.bytes, other.bytes, one.size)
                                  : (one.size > other.size) - (one.size < other.size);
}

static int by_bytes(const void *left, const void *right) {
    const struct share *one = *(struct share *const *)left;
    const struct share *other = *(struct share *const *)right;
    return one->bytes == other->bytes ? by_prefix(one, other) : one->bytes < other->bytes ? 1 : -1;
}

static struct span prefix_of(const struct census *census, struct span key) {
    size_t size = census->skipped;
    uint64_t parts = 0;
    for (size_t at = size; at < key.size && parts < census->depth; at++)
        if (key.bytes[at] && strchr(census->separators, key.bytes[at])) {
            size = at + 1;
            parts++;
        }
    return (struct span){key.bytes, size < USUAL_KEY_MAX ? size : USUAL_KEY_MAX};
}

/* NULL without memory. */
static struct share *share_of(struct census *census, struct span prefix) {
    if (prefix.size == 0)
        return &census->without_prefix;
    struct share **found = tfind(&(struct share){.prefix = prefix}, &census->tree, by_prefix);
    if (found)
        return *found;
    if (BUFFER_COUNT(&census->shares, void *) == PREFIXES_MAX)
        return &census->others;
    struct share *share = calloc(1, sizeof *share + prefix.size);
    if (share)
        share->prefix = (struct span){memcpy(share + 1, prefix.bytes, prefix.size), prefix.size};
    if (!share || !tsearch(share, &census->tree, by_prefix)) {
        free(share);
        return NULL;
    }
    buffer_append(&census->shares, &share, sizeof(void *));
    return census->shares.failed ? NULL : share;
}

static void add_share(struct share *sum, const struct share *part) {
    sum->items += part->items;
    sum->bytes += part->bytes;
    for (enum lifetime lifetime = 0; lifetime < LIFETIMES; lifetime++)
        sum->expiring[lifetime] += part->expiring[lifetime];
}

static void rank_by_size(struct large_item largest[LARGEST_SHOWN], const struct listed *item) {
    size_t place = LARGEST_SHOWN - 1;
    struct buffer key = largest[place].key;
    if (item->size <= largest[place].size)
        return;
    for (; place > 0 && largest[place - 1].size < item->size; place--)
        largest[place] = largest[place - 1];
    key.size = 0;
    buffer_append_span(&key, item->key);
    largest[place] = (struct large_item){item->size, key};
}

static bool count_item(void *context, const struct listed *item) {
    struct census *census = context;
    struct share *share = share_of(census, prefix_of(census, item->key));
    struct share one = {.items = 1, .bytes = item->size};
    int64_t left = item->expiry - census->now;
    if (!share)
        return complain("out of memory");
    one.expiring[item->expiry == 0     ? NEVER
                 : left <= HOUR        ? WITHIN_AN_HOUR
                 : left <= 24LL * HOUR ? WITHIN_A_DAY
                                       : LATER] = 1;
    add_share(share, &one);
    add_share(&census->total, &one);
    rank_by_size(census->largest, item);
    return true;
}

static void print_share(const struct census *census, const struct share *share, const char *label) {
    if (share->items == 0 && share != &census->total)
        return;
    printf("%10" PRIu64 " %13" PRIu64 " %6.1f", share->items, share->bytes,
           percent((double)share->bytes, (double)census->total.bytes));
    for (enum lifetime lifetime = 0; lifetime < LIFETIMES; lifetime++)
        printf(" %6.0f", percent((double)share->expiring[lifetime], (double)share->items));
    printf("  %s", label);
    key_print(stdout, share->prefix);
    putchar('\n');
}

static void print_census(struct census *census) {
    struct share **shares = BUFFER_ITEMS(&census->shares, struct share *);
    size_t count = BUFFER_COUNT(&census->shares, void *);
    if (count > 0)
        qsort(shares, count, sizeof(void *), by_bytes);
    printf("%59s\n%10s %13s %6s %6s %6s %6s %6s  prefix\n", "% of items that expire in", "items",
           "bytes", "bytes%", "1h", "1d", "later", "never");
    for (size_t i = 0; i < count; i++)
        if (i < PREFIXES_SHOWN)
            print_share(census, shares[i], "");
        else
            add_share(&census->others, shares[i]);
    print_share(census, &census->others, "(other prefixes)");
    print_share(census, &census->without_prefix, "(no prefix)");
    print_share(census, &census->total, "(in all)");
    if (census->total.items > 0)
        printf("\n%10s  largest items\n", "bytes");
    for (size_t i = 0; i < LARGEST_SHOWN && census->largest[i].size > 0; i++) {
        printf("%10" PRIu64 "  ", census->largest[i].size);
        key_print(stdout, buffer_span(&census->largest[i].key));
        putchar('\n');
    }
}

int run_usage(const struct invocation *call) {
    const char *separators = call->text[WITH_SEPARATOR];
    struct census census = {.separators = separators ? separators : ":",
                            .depth = call->number[WITH_DEPTH],
                            .now = time(NULL)};
    struct buffer prefix = {0};
    struct peer peer;
    bool listed = peer_open(&peer, first_server(call), &call->access) &&
                  key_parse(&prefix, call->text[WITH_PREFIX]);
    census.skipped = prefix.size;
    listed = listed && list_keys(&peer, buffer_span(&prefix), count_item, &census);
    if (listed)
        print_census(&census);
    for (size_t i = 0; i < LARGEST_SHOWN; i++)
        buffer_free(&census.largest[i].key);
    tdestroy(census.tree, free);
    buffer_free(&census.shares);
    buffer_free(&prefix);
    return status_of(peer_close(&peer) && listed);
}
