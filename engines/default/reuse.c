/* How soon keys are asked for again. */
#include "reuse.h"

#include "kit/bytes.h"

enum { STAMP_BITS = 16, KIND_BITS = 3 };

/* A watch then lasts while the cache is filled about this many times over. */
enum { CACHEFULS_WATCHED = 4 };

/* What is assumed of each kind: its hazard, for each e-fold of the age. */
static const float assumed_hazards[REUSE_KINDS] = {0.05F, 0.15F, 0.15F, 0.3F, 0.45F};

static unsigned band_of(uint16_t age) {
    if (age < 2)
        return age;
    unsigned doublings = (unsigned)(31 - __builtin_clz(age));
    return (unsigned)smaller(2 * doublings + (age >> (doublings - 1)) % 2, AGE_BANDS - 1);
}

static float start_of(unsigned band) {
    return (float)(band < 2 ? band : (2 + band % 2) << (band / 2 - 1));
}

static float width_of(unsigned band) {
    return start_of(band + 1) - start_of(band);
}

static unsigned kind_in(uint64_t watch) {
    return (unsigned)(watch >> STAMP_BITS) % (1 << KIND_BITS) - 1;
}

static uint64_t name_in(uint64_t watch) {
    return watch >> (STAMP_BITS + KIND_BITS);
}

static unsigned band_in(uint64_t watch, uint16_t stamp) {
    return band_of((uint16_t)(stamp - watch));
}

static void end_watch(struct reuse *reuse, uint64_t watch, uint16_t stamp, bool is_hit) {
    if (!watch)
        return;
    struct age_band *band = &reuse->bands[kind_in(watch)][band_in(watch, stamp)];
    tally_add(&band->ended, 1);
    if (is_hit)
        tally_add(&band->hit, 1);
}

void reuse_note_use(struct reuse *reuse, uint64_t hash, uint16_t stamp, unsigned kind,
                    bool is_hit) {
    uint64_t name = watch_name(hash);
    uint64_t watch = (name << KIND_BITS | (kind + 1)) << STAMP_BITS | stamp;
    if (tally_get(&reuse->watches[name % WATCHES]) == watch)
        return;
    watch = atomic_exchange(&reuse->watches[name % WATCHES], watch);
    end_watch(reuse, watch, stamp, is_hit && name_in(watch) == name);
}

bool reuse_note_miss(struct reuse *reuse, uint64_t hash, uint16_t stamp) {
    uint64_t name = watch_name(hash);
    uint64_t watch = tally_get(&reuse->watches[name % WATCHES]);
    if (name_in(watch) != name ||
        !atomic_compare_exchange_strong(&reuse->watches[name % WATCHES], &watch, 0))
        return false;
    end_watch(reuse, watch, stamp, true);
    return true;
}

float reuse_worth(const struct reuse *reuse, unsigned kind, uint16_t age, uint64_t size,
                  uint64_t average) {
    enum { PROTECTED_TICKS = TICKS_PER_TURNOVER / 32, SIZE_RANGE = 16 };
    const float for_being_recent = 0.01F;
    const float for_being_read = 0.08F;
    if (age < PROTECTED_TICKS)
        return (float)((PROTECTED_TICKS - age) * REUSE_KINDS + kind); /* more than any rate */
    float rate = atomic_load_explicit(&reuse->hit_rates[kind][band_of(age)], memory_order_relaxed) +
                 (kind > 0 ? for_being_read / (float)age : 0);
    return rate / (float)larger(smaller(size, average * SIZE_RANGE), average / SIZE_RANGE) +
           for_being_recent / (float)(age * average);
}

/* Counts the watches that are under way. It ends those that have left the sample, or are so old
 * that their stamps could wrap. */
static void count_watches(struct reuse *reuse, uint16_t stamp, float counts[][AGE_BANDS]) {
    for (tally *place = reuse->watches; place < reuse->watches + WATCHES; place++) {
        uint64_t watch = tally_get(place);
        if (watch && name_in(watch) < tally_get(&reuse->sampled_below) &&
            band_in(watch, stamp) < AGE_BANDS - 1)
            counts[kind_in(watch)][band_in(watch, stamp)]++;
        else if (watch)
            end_watch(reuse, atomic_exchange(place, 0), stamp, false);
    }
}

/* A watch that is within a band, or has ended there, counts as having passed half of it. */
static void gather_evidence(struct age_band bands[], const float under_way[]) {
    const float kept = 0.985F; /* so the last four cachefuls count most */
    float going_on = 0;
    float ended = 0;
    for (unsigned number = AGE_BANDS; number-- > 0;) {
        struct age_band *band = &bands[number];
        float ended_here = (float)atomic_exchange(&band->ended, 0);
        float reached = going_on + under_way[number] / 2;
        float passes = ended + ended_here / 2 + reached - band->reached;
        band->passes = band->passes * kept + (passes > 0 ? passes : 0);
        band->hits = band->hits * kept + (float)atomic_exchange(&band->hit, 0);
        band->reached = reached;
        going_on += under_way[number];
        ended += ended_here;
    }
}

/* A few hits prove little, so the assumed hazard counts as some too. It is not far above that of
 * the band before. */
static void estimate_hazards(const struct age_band bands[], unsigned kind, float hazards[]) {
    const float assumed_hits = 4;
    for (unsigned band = 0; band < AGE_BANDS; band++) {
        float assumed =
            assumed_hazards[kind] * width_of(band) / (start_of(band) + width_of(band) / 2 + 1);
        float prior = band > 2 && assumed > 2 * hazards[band - 1] ? 2 * hazards[band - 1] : assumed;
        hazards[band] =
            (bands[band].hits + assumed_hits) / (bands[band].passes + assumed_hits / prior);
    }
}

/* The best rate for any age up to which an item could be kept: the Gittins index. */
static float best_rate(const float hazards[], unsigned first) {
    float waiting = 1;
    float hits = 0;
    float ticks = 0;
    float best = 0;
    for (unsigned band = first; band < AGE_BANDS - 1 && waiting > 0; band++) {
        float part = band == first ? 0.5F : 1;
        float chance = part * hazards[band] / (1 + part * hazards[band] / 2);
        chance = chance < 1 ? chance : 1;
        hits += waiting * chance;
        ticks += waiting * part * width_of(band) * (1 - chance / 2);
        waiting *= 1 - chance;
        best = hits / ticks > best ? hits / ticks : best;
    }
    return best;
}

void reuse_learn(struct reuse *reuse, uint16_t stamp, uint64_t capacity) {
    float under_way[REUSE_KINDS][AGE_BANDS] = {{0}};
    tally_set(&reuse->sampled_below, (UINT64_C(1) << WATCH_NAME_BITS) * WATCHES /
                                         larger(CACHEFULS_WATCHED * capacity, WATCHES));
    count_watches(reuse, stamp, under_way);
    for (unsigned kind = 0; kind < REUSE_KINDS; kind++) {
        float hazards[AGE_BANDS];
        gather_evidence(reuse->bands[kind], under_way[kind]);
        estimate_hazards(reuse->bands[kind], kind, hazards);
        for (unsigned band = 0; band < AGE_BANDS; band++)
            atomic_store_explicit(&reuse->hit_rates[kind][band], best_rate(hazards, band),
                                  memory_order_relaxed);
    }
}

void reuse_init(struct reuse *reuse, uint64_t capacity) {
    reuse_learn(reuse, 0, capacity);
}
