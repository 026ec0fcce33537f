/* The table of schemes. None is the default: a wrong guess would copy and delete the wrong keys. */
#include "scheme.h"

#include "base/log.h"
#include "scheme_crc.h"
#include "scheme_library.h"
#include "scheme_twemproxy.h"

#include <stdio.h>

enum weights { WEIGHTS_NONE, WEIGHTS_WHOLE, WEIGHTS_ANY };

static const struct scheme {
    const char *name, *clients;
    scheme_preparer *prepare;
    scheme_finder *find;
    enum weights weights;
} schemes[] = {
    {"crc32", "the textbook crc32(key) % N", prepare_buckets, find_by_whole_crc, WEIGHTS_WHOLE},
    {"perl", "Cache::Memcached", prepare_buckets, find_by_crc_bits, WEIGHTS_WHOLE},
    {"perl-fast", "Cache::Memcached::Fast with ketama_points; give --points", prepare_crc_ring,
     find_on_crc_ring, WEIGHTS_ANY},
    {"libmemcached", "PHP's Memcached and pylibmc as they come", prepare_library_modulo,
     find_by_library, WEIGHTS_NONE},
    {"ketama", "pylibmc's ketama; PHP's DISTRIBUTION_CONSISTENT", prepare_ketama, find_by_library,
     WEIGHTS_NONE},
    {"ketama-weighted", "pylibmc's ketama_weighted; PHP's OPT_LIBKETAMA_COMPATIBLE",
     prepare_weighted_ketama, find_by_library, WEIGHTS_WHOLE},
    {"twemproxy", "twemproxy with ketama and fnv1a_64, its defaults", prepare_twemproxy,
     find_as_twemproxy, WEIGHTS_WHOLE},
};

void schemes_describe(void) {
    puts("\nSchemes:");
    for (size_t i = 0; i < LENGTH_OF(schemes); i++)
        printf("  %-16s %s\n", schemes[i].name, schemes[i].clients);
}

static const struct scheme *find_scheme(const char *name) {
    for (size_t i = 0; name && i < LENGTH_OF(schemes); i++)
        if (strcmp(name, schemes[i].name) == 0)
            return &schemes[i];
    return NULL;
}

static bool uses_points(const char *name) {
    return find_scheme(name) && find_scheme(name)->prepare == prepare_crc_ring;
}

static const char *fault_of(const struct placement *placement, const struct member *member) {
    const struct scheme *scheme = placement->scheme;
    bool names = scheme->prepare == prepare_twemproxy;
    if (scheme->weights == WEIGHTS_NONE && member->weight != 1)
        return "it has no weights; ketama-weighted has";
    if (scheme->weights == WEIGHTS_WHOLE && member->weight != (unsigned)member->weight)
        return "its weights are whole numbers";
    if (scheme->weights == WEIGHTS_ANY &&
        member->weight * (double)placement->points_per_weight < 0.5)
        return "the weight is too small to get a point";
    if (*member->name && !names)
        return "only twemproxy has names; put commas between servers";
    if (names && !*member->name && member->address.port == 0)
        return "give the socket a name, here and in twemproxy's configuration";
    return NULL;
}

static bool choose_scheme(struct placement *placement, const struct invocation *call,
                          const char *name) {
    bool needs_points =
        uses_points(call->text[WITH_SCHEME]) || uses_points(call->text[WITH_NEW_SCHEME]);
    placement->scheme = find_scheme(name);
    placement->points_per_weight = call->number[WITH_POINTS];
    if (!name)
        return complain("say with --scheme how the clients place keys; see plugcachectl %s --help",
                        call->command->name);
    if (!placement->scheme)
        return complain("there is no scheme %s; see plugcachectl %s --help", name,
                        call->command->name);
    if (needs_points && !call->text[WITH_POINTS])
        return complain("perl-fast needs --points; without ketama_points, the scheme is perl");
    return needs_points || !call->text[WITH_POINTS] ||
           complain("--points is only for the scheme perl-fast");
}

bool placement_open(struct placement *placement, const struct invocation *call, const char *operand,
                    const char *scheme_name) {
    *placement = (struct placement){0};
    if (!choose_scheme(placement, call, scheme_name) || !pool_read(&placement->pool, operand))
        return false;
    for (size_t i = 0; i < placement->pool.count; i++) {
        const struct member *member = &placement->pool.members[i];
        const char *fault = fault_of(placement, member);
        if (fault)
            return complain("the scheme %s cannot use %s: %s", scheme_name, member->where, fault);
    }
    return placement->scheme->prepare(placement);
}

void placement_free(struct placement *placement) {
    library_free(placement);
    buffer_free(&placement->points);
    pool_free(&placement->pool);
}

size_t placement_find(const struct placement *placement, struct span key) {
    return placement->scheme->find(placement, key);
}
