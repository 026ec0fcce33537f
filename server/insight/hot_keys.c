/* Ranking keys. */
#include "hot_keys.h"

#include "base/clock.h"
#include "base/encoding.h"
#include "base/random.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { WAYS = 4, BUCKETS = 256, PLACES = WAYS * BUCKETS, KEY_SHOWN = 250, REPORTED = 20 };
enum ranking_kind { BY_REQUESTS, BY_BYTES, RANKINGS };

#define FADING 0.9F

struct contender {
    uint64_t hash;
    float strength;
    float counts[RANKINGS];
    uint32_t key_size; /* 0 until it has come twice */
};

struct ranking {
    struct contender places[PLACES];
    char *keys[PLACES];
};

struct hot_keys {
    pthread_mutex_t lock;
    int64_t faded_at; /* in monotonic milliseconds */
    float seconds;    /* that the counts stand for, up to then */
    float requests;
    struct ranking rankings[RANKINGS];
};

struct hot_keys *hot_keys_create(void) {
    struct hot_keys *hot = calloc(1, sizeof *hot);
    if (hot) {
        pthread_mutex_init(&hot->lock, NULL);
        hot->faded_at = monotonic_milliseconds();
    }
    return hot;
}

void hot_keys_destroy(struct hot_keys *hot) {
    for (enum ranking_kind kind = 0; hot && kind < RANKINGS; kind++)
        for (size_t i = 0; i < PLACES; i++)
            free(hot->rankings[kind].keys[i]);
    free(hot);
}

static void fade(struct hot_keys *hot, int64_t now) {
    enum { SECONDS_TO_VANISH = 300 };
    int64_t seconds = (now - hot->faded_at) / 1000;
    float factor = seconds < SECONDS_TO_VANISH ? 1 : 0;
    if (seconds <= 0)
        return;
    hot->faded_at += seconds * 1000;
    for (int64_t i = 0; i < seconds && i < SECONDS_TO_VANISH; i++) {
        factor *= FADING;
        hot->seconds = (hot->seconds + 1) * FADING;
    }
    hot->requests *= factor;
    for (struct ranking *ranking = hot->rankings; ranking < hot->rankings + RANKINGS; ranking++)
        for (struct contender *each = ranking->places; each < ranking->places + PLACES; each++) {
            each->strength *= factor;
            each->counts[BY_REQUESTS] *= factor;
            each->counts[BY_BYTES] *= factor;
            if (each->counts[BY_REQUESTS] < 0.5F)
                *each = (struct contender){0};
        }
}

static void contend(struct ranking *ranking, uint64_t hash, struct span key,
                    const float counts[RANKINGS], float weight) {
    struct contender *bucket = &ranking->places[(hash >> 24) % BUCKETS * WAYS];
    struct contender *place = bucket;
    for (struct contender *each = bucket; each < bucket + WAYS && place->hash != hash; each++)
        if (each->hash == hash || each->strength < place->strength)
            place = each;
    if (place->hash != hash) {
        place->strength -= weight;
        if (place->strength <= 0)
            *place = (struct contender){hash, weight, {counts[BY_REQUESTS], counts[BY_BYTES]}, 0};
        return;
    }
    place->strength += weight;
    place->counts[BY_REQUESTS] += counts[BY_REQUESTS];
    place->counts[BY_BYTES] += counts[BY_BYTES];
    if (place->key_size == 0) {
        char **own = &ranking->keys[place - ranking->places];
        size_t size = key.size < KEY_SHOWN ? key.size : KEY_SHOWN;
        free(*own);
        *own = malloc(size);
        if (*own) {
            memcpy(*own, key.bytes, size);
            place->key_size = (uint32_t)size;
        }
    }
}

/* The gaps are random, so that no pattern in the requests can hide a key. */
static void plan_next(struct request_sampler *sampler, int64_t now) {
    enum { ROUND = 1024, TOO_QUICK = 100, TOO_SLOW = 400, SHIFT_MAX = 9 };
    int64_t elapsed = now - sampler->since;
    if (++sampler->taken == ROUND || elapsed > TOO_SLOW) {
        if (elapsed < TOO_QUICK && sampler->shift < SHIFT_MAX)
            sampler->shift++;
        for (int64_t left = elapsed; left > TOO_SLOW && sampler->shift > 0; left /= 2)
            sampler->shift--;
        sampler->taken = 0;
        sampler->since = now;
    }
    sampler->countdown = (int32_t)(random_next(&sampler->random) % ((2U << sampler->shift) - 1));
}

void hot_keys_note(struct hot_keys *hot, struct request_sampler *sampler, uint64_t hash,
                   struct span key, uint64_t bytes) {
    const float requests = (float)(1U << sampler->shift);
    const float counts[RANKINGS] = {requests, requests * (float)bytes};
    int64_t now = nanoseconds_of(CLOCK_MONOTONIC_COARSE) / (NANOSECONDS / 1000);
    plan_next(sampler, now);
    pthread_mutex_lock(&hot->lock);
    fade(hot, now);
    hot->requests += requests;
    for (enum ranking_kind kind = 0; kind < RANKINGS; kind++)
        if (counts[kind] > 0)
            contend(&hot->rankings[kind], hash, key, counts, counts[kind]);
    pthread_mutex_unlock(&hot->lock);
}

struct leader_board {
    size_t count;
    struct contender leaders[REPORTED];
    char keys[REPORTED][KEY_SHOWN];
};

static void find_leaders(const struct ranking *ranking, enum ranking_kind kind,
                         struct leader_board *board) {
    bool is_taken[PLACES] = {false};
    for (board->count = 0; board->count < REPORTED; board->count++) {
        size_t best = PLACES;
        for (size_t i = 0; i < PLACES; i++)
            if (!is_taken[i] && ranking->places[i].key_size > 0 &&
                (best == PLACES ||
                 ranking->places[i].counts[kind] > ranking->places[best].counts[kind]))
                best = i;
        if (best == PLACES)
            return;
        is_taken[best] = true;
        board->leaders[board->count] = ranking->places[best];
        memcpy(board->keys[board->count], ranking->keys[best], ranking->places[best].key_size);
    }
}

static void report_board(const struct leader_board *board, const char *title, float seconds,
                         pc_emit *emit, void *context) {
    static const char *const fields[RANKINGS] = {"requests_per_second", "bytes_per_second"};
    for (size_t i = 0; i < board->count; i++) {
        char name[64];
        struct buffer key = {0};
        escape_word(&key, (struct span){board->keys[i], board->leaders[i].key_size});
        buffer_append(&key, "", 1);
        snprintf(name, sizeof name, "%s:%zu:key", title, i + 1);
        emit(context, name, key.failed ? "?" : key.bytes, 0);
        buffer_free(&key);
        for (enum ranking_kind kind = 0; kind < RANKINGS; kind++) {
            snprintf(name, sizeof name, "%s:%zu:%s", title, i + 1, fields[kind]);
            emit(context, name, NULL, (uint64_t)(board->leaders[i].counts[kind] / seconds + 0.5F));
        }
    }
}

void hot_keys_report(struct hot_keys *hot, pc_emit *emit, void *context) {
    struct leader_board boards[RANKINGS];
    int64_t now = monotonic_milliseconds();
    pthread_mutex_lock(&hot->lock);
    fade(hot, now);
    float seconds = hot->seconds + (float)(now - hot->faded_at) / 1000;
    float requests = hot->requests;
    for (enum ranking_kind kind = 0; kind < RANKINGS; kind++)
        find_leaders(&hot->rankings[kind], kind, &boards[kind]);
    pthread_mutex_unlock(&hot->lock);
    seconds = seconds > 1 ? seconds : 1;
    emit(context, "requests_per_second", NULL, (uint64_t)(requests / seconds + 0.5F));
    report_board(&boards[BY_REQUESTS], "by_requests", seconds, emit, context);
    report_board(&boards[BY_BYTES], "by_bytes", seconds, emit, context);
}
