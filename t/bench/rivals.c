/* Well-known eviction policies. Each function serves one request, and returns whether it hit. */
#include "rivals.h"

#include "load.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { QUEUES = 5, NOWHERE = 0, LHD_CLASSES = 8, LHD_AGES = 1000 };

struct key {
    struct key *newer, *older;
    uint32_t size, place;
    uint8_t queue, uses;
    size_t used_at;
};

struct model {
    const struct trace *trace;
    struct key *keys, queues[QUEUES];
    double capacity, average_size, bytes[QUEUES];
    double target; /* the size of the first queue, where that adapts */
    size_t now, items;
    uint64_t random;
    struct {
        size_t until, hits;
        double step, last_rate;
    } climber;
    struct {
        uint32_t *present;
        double hits[LHD_CLASSES][LHD_AGES], ends[LHD_CLASSES][LHD_AGES];
        double density[LHD_CLASSES][LHD_AGES];
    } lhd;
};

/* Makes a key the newest of a queue. */
static void move(struct model *model, struct key *key, uint8_t queue) {
    if (key->queue != NOWHERE) {
        key->newer->older = key->older;
        key->older->newer = key->newer;
        model->bytes[key->queue] -= key->size;
    }
    key->queue = queue;
    if (queue == NOWHERE)
        return;
    key->newer = &model->queues[queue];
    key->older = key->newer->older;
    key->older->newer = key->newer->older = key;
    model->bytes[queue] += key->size;
}

static struct key *oldest(struct model *model, uint8_t queue) {
    return model->queues[queue].newer;
}

static void trim(struct model *model, uint8_t queue, double size, uint8_t to) {
    while (model->bytes[queue] > fmax(size, 0))
        move(model, oldest(model, queue), to);
}

static bool lru(struct model *model, struct key *key) {
    bool is_hit = key->queue != NOWHERE;
    move(model, key, 1);
    trim(model, 1, model->capacity, NOWHERE);
    return is_hit;
}

/* Yang and others, SOSP 2023. */
static bool s3_fifo(struct model *model, struct key *key) {
    enum { SMALL = 1, MAIN, GHOST };
    if (key->queue == SMALL || key->queue == MAIN) {
        key->uses = (uint8_t)(key->uses + (key->uses < 3));
        return true;
    }
    key->uses = 0;
    move(model, key, key->queue == GHOST ? MAIN : SMALL);
    while (model->bytes[SMALL] + model->bytes[MAIN] > model->capacity) {
        bool from_small = model->bytes[SMALL] >= model->capacity / 10;
        struct key *last = oldest(model, from_small ? SMALL : MAIN);
        move(model, last,
             from_small ? (last->uses > 1 ? MAIN : GHOST) : (last->uses ? MAIN : NOWHERE));
        last->uses = (uint8_t)(from_small || last->uses == 0 ? 0 : last->uses - 1);
    }
    trim(model, GHOST, model->capacity * 0.9, NOWHERE);
    return false;
}

/* Megiddo and Modha, FAST 2003. */
static bool arc(struct model *model, struct key *key) {
    enum { T1 = 1, T2, B1, B2 };
    const double *bytes = model->bytes;
    bool is_hit = key->queue == T1 || key->queue == T2;
    if (key->queue == B1)
        model->target =
            fmin(model->target + key->size * fmax(bytes[B2] / bytes[B1], 1), model->capacity);
    if (key->queue == B2)
        model->target = fmax(model->target - key->size * fmax(bytes[B1] / bytes[B2], 1), 0);
    uint8_t queue = key->queue == NOWHERE ? T1 : T2;
    move(model, key, NOWHERE);
    while (bytes[T1] + bytes[T2] + key->size > model->capacity) {
        bool from_first = bytes[T1] > model->target || bytes[T2] == 0;
        move(model, oldest(model, from_first ? T1 : T2), from_first ? B1 : B2);
    }
    move(model, key, queue);
    trim(model, B1, model->capacity - bytes[T1], NOWHERE);
    trim(model, B2, 2 * model->capacity - bytes[T1] - bytes[T2] - bytes[B1], NOWHERE);
    return is_hit;
}

/* After each sample, the counts are halved and the window takes a step. */
static void climb(struct model *model) {
    size_t sample = 10 * model->items + 1;
    double rate = (double)model->climber.hits / (double)sample;
    double change = rate - model->climber.last_rate;
    double step = change < 0 ? -model->climber.step : model->climber.step;
    model->target = fmin(fmax(model->target + step, 0), model->capacity);
    model->climber.step = fabs(change) >= 0.05 ? copysign(model->capacity / 16, step) : 0.98 * step;
    model->climber.last_rate = rate;
    model->climber.hits = 0;
    model->climber.until = model->now + sample;
    for (size_t id = 0; id < model->trace->keys; id++)
        model->keys[id].uses /= 2;
}

/* Einziger, Friedman and Manes, 2017, with the hill climber of Einziger and others, 2018. The
 * counts are exact, where a real cache has a sketch. */
static bool w_tinylfu(struct model *model, struct key *key) {
    enum { WINDOW = 1, PROBATION, PROTECTED };
    const double *bytes = model->bytes;
    bool is_hit = key->queue != NOWHERE;
    if (model->now == 0)
        model->target = model->capacity / 100;
    key->uses = (uint8_t)(key->uses + (key->uses < 15));
    model->climber.hits += is_hit;
    model->items += !is_hit;
    move(model, key, key->queue <= WINDOW ? WINDOW : PROTECTED);
    trim(model, PROTECTED, 0.8 * (model->capacity - model->target), PROBATION);
    while (bytes[WINDOW] + bytes[PROBATION] + bytes[PROTECTED] > model->capacity) {
        struct key *candidate = bytes[WINDOW] > model->target ? oldest(model, WINDOW) : NULL;
        struct key *victim = oldest(model, bytes[PROBATION] > 0 ? PROBATION : PROTECTED);
        move(model, candidate && candidate->uses <= victim->uses ? candidate : victim, NOWHERE);
        model->items--;
        if (model->climber.until == 0)
            model->climber.until = model->now + 10 * model->items;
    }
    trim(model, WINDOW, model->target, PROBATION);
    if (model->climber.until > 0 && model->now >= model->climber.until)
        climb(model);
    return is_hit;
}

static size_t lhd_age(const struct model *model, const struct key *key) {
    double step = fmax(model->capacity / model->average_size / 25, 1);
    return (size_t)fmin((double)(model->now - key->used_at) / step, LHD_AGES - 1);
}

static void lhd_learn(struct model *model) {
    for (size_t kind = 0; kind < LHD_CLASSES; kind++) {
        double hits = 0;
        double ends = 0;
        double lifetimes = 0;
        for (size_t age = LHD_AGES; age-- > 0;) {
            hits += model->lhd.hits[kind][age] *= 0.9;
            ends += model->lhd.ends[kind][age] *= 0.9;
            lifetimes += ends;
            model->lhd.density[kind][age] = (hits + 0.1 / (double)(age + 1)) / (lifetimes + 1);
        }
    }
}

/* One key in a hundred is an explorer, which stays until it is old, so that all ages are seen. */
static void lhd_evict(struct model *model) {
    struct key *victim = NULL;
    double least = INFINITY;
    for (int i = 0; i < 64; i++) {
        uint32_t id = model->lhd.present[draw(&model->random) % model->items];
        struct key *key = &model->keys[id];
        size_t age = lhd_age(model, key);
        double rank = model->lhd.density[key->uses][age] / key->size +
                      (mix(id) % 100 == 0 && age < LHD_AGES - 1);
        victim = rank < least ? key : victim;
        least = fmin(rank, least);
    }
    if (!victim)
        die("no victim");
    model->lhd.ends[victim->uses][lhd_age(model, victim)]++;
    uint32_t last = model->lhd.present[victim->place] = model->lhd.present[--model->items];
    model->keys[last].place = victim->place;
    move(model, victim, NOWHERE);
}

/* Beckmann, Chen and Cidon, NSDI 2018. An item's class is its number of hits. */
static bool lhd(struct model *model, struct key *key) {
    bool is_hit = key->queue != NOWHERE;
    if (model->now % (size_t)(model->capacity / model->average_size + 1) == 0)
        lhd_learn(model);
    if (is_hit) {
        model->lhd.hits[key->uses][lhd_age(model, key)]++;
        model->lhd.ends[key->uses][lhd_age(model, key)]++;
    } else {
        while (model->bytes[1] + key->size > model->capacity)
            lhd_evict(model);
        key->place = (uint32_t)model->items;
        model->lhd.present[model->items++] = (uint32_t)(key - model->keys);
        move(model, key, 1);
    }
    key->uses = (uint8_t)(is_hit ? key->uses + (key->uses < LHD_CLASSES - 1) : 0);
    key->used_at = model->now;
    return is_hit;
}

size_t rival_misses(const char *policy, const struct trace *trace, double capacity) {
    static const struct {
        const char *name;
        bool (*serve)(struct model *model, struct key *key);
    } policies[] = {{"lru", lru}, {"s3-fifo", s3_fifo},
                    {"arc", arc}, {"w-tinylfu", w_tinylfu},
                    {"lhd", lhd}, {0}};
    static struct model model;
    size_t chosen = 0;
    size_t misses = 0;
    while (policies[chosen].name && strcmp(policies[chosen].name, policy) != 0)
        chosen++;
    model = (struct model){trace, calloc(trace->keys, sizeof(struct key)), .capacity = capacity,
                           .climber.step = capacity / 16,
                           .lhd.present = calloc(trace->keys, sizeof(uint32_t))};
    if (!policies[chosen].name || !model.keys || !model.lhd.present)
        die("no such policy, or out of memory");
    for (size_t queue = 0; queue < QUEUES; queue++)
        model.queues[queue].newer = model.queues[queue].older = &model.queues[queue];
    for (size_t i = 0; i < trace->count; i++)
        model.average_size += (double)trace->requests[i].size / (double)trace->count;
    for (; model.now < trace->count; model.now++) {
        struct key *key = &model.keys[trace->requests[model.now].id];
        key->size = key->queue == NOWHERE ? trace->requests[model.now].size : key->size;
        misses += !policies[chosen].serve(&model, key);
    }
    free(model.keys);
    free(model.lhd.present);
    return misses;
}
