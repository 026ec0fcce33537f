/* The index of queues: a hash table of names, with a lock for each chain. */
#include "queue_index.h"

#include "base/number.h"
#include "base/random.h"
#include "number_set.h"

#define XXH_INLINE_ALL
#include <stdlib.h>
#include <xxhash.h>

enum { CHAINS = 1024, PAGES_MAX = 1 << 19 };
/* How far reading ahead keeps in front of the consumers, so that none waits for a disk. */
enum { LEAD_MESSAGES = NUMBERS_PER_PAGE / 2, LEAD_BYTES = 512 << 10 };

struct queue_entry {
    struct queue_entry *next;
    struct number_set numbers;
    uint64_t hash;
    uint64_t end;
    uint64_t looked_ahead; /* the number after the last that was read ahead */
    uint64_t lead;         /* in messages */
    uint64_t flushes;      /* that it has seen */
    uint64_t generation;   /* a claim of an earlier one is void */
    uint64_t claims;       /* that are not ended */
    uint64_t expired;
    size_t pages; /* these two as the index has counted them */
    bool is_unused;
    size_t name_size;
    char name[];
};

struct chain {
    pthread_mutex_t lock;
    struct queue_entry *first;
    struct wait_list waiters;
};

struct queue_index {
    struct flushes *flushes;
    uint64_t depth_max, seed;
    _Atomic uint64_t queue_count, unused_count, page_count;
    _Atomic uint64_t flushes_swept;
    _Atomic pc_time trimmed_at;
    struct chain chains[CHAINS];
};

/* A chain that is locked. */
struct visit {
    struct queue_index *index;
    struct chain *chain;
    struct queue_entry *queue; /* or NULL */
    uint64_t hash, flushes;
};

static uint64_t hash_of(const struct queue_index *index, struct span name) {
    return XXH3_64bits_withSeed(name.bytes, name.size, index->seed);
}

static struct span name_of(const struct queue_entry *queue) {
    return (struct span){queue->name, queue->name_size};
}

static void choose(struct visit *visit, struct queue_entry *queue) {
    visit->queue = queue;
    if (queue && queue->flushes < visit->flushes) {
        queue->flushes = visit->flushes;
        number_set_clear(&queue->numbers);
    }
}

static void recount(struct queue_index *index, struct queue_entry *queue) {
    size_t pages = number_set_pages(&queue->numbers);
    bool is_unused = queue->numbers.count == 0 && queue->claims == 0;
    if (is_unused != queue->is_unused)
        index->unused_count += (uint64_t)is_unused - queue->is_unused;
    queue->is_unused = is_unused;
    if (pages != queue->pages)
        index->page_count += pages - queue->pages;
    queue->pages = pages;
}

static struct visit enter_chain(struct queue_index *index, uint64_t hash, bool heeds_flushes) {
    struct visit visit = {index, &index->chains[hash % CHAINS], NULL, hash,
                          heeds_flushes ? flushes_done(index->flushes) : index->flushes->done};
    pthread_mutex_lock(&visit.chain->lock);
    return visit;
}

static struct visit enter(struct queue_index *index, struct span name) {
    struct visit visit = enter_chain(index, hash_of(index, name), true);
    struct queue_entry *queue = visit.chain->first;
    while (queue && (queue->hash != visit.hash || !span_equals(name_of(queue), name)))
        queue = queue->next;
    choose(&visit, queue);
    return visit;
}

static void leave(const struct visit *visit) {
    if (visit->queue)
        recount(visit->index, visit->queue);
    pthread_mutex_unlock(&visit->chain->lock);
}

/* After leaving. */
static void resume_waiters(const struct visit *visit) {
    wait_list_resume(&visit->chain->waiters, visit->hash, 1);
    wait_list_resume(&visit->chain->waiters, ~visit->hash, SIZE_MAX);
}

static bool create(struct visit *visit, struct span name) {
    struct queue_entry *queue = malloc(sizeof *queue + name.size);
    if (!queue)
        return false;
    *queue = (struct queue_entry){visit->chain->first, .hash = visit->hash,
                                  .flushes = visit->index->flushes->done, .name_size = name.size};
    memcpy(queue->name, name.bytes, name.size);
    visit->chain->first = visit->queue = queue;
    visit->index->queue_count++;
    return true;
}

static void remove_if_unused(struct visit *visit) {
    struct queue_entry *queue = visit->queue;
    struct queue_entry **link = &visit->chain->first;
    if (queue->numbers.count > 0 || queue->claims > 0)
        return;
    while (*link != queue)
        link = &(*link)->next;
    *link = queue->next;
    number_set_clear(&queue->numbers);
    recount(visit->index, queue);
    visit->index->queue_count--;
    visit->index->unused_count--;
    visit->queue = NULL;
    free(queue);
}

static void visit_all(struct queue_index *index, void (*work)(struct visit *visit, void *context),
                      void *context) {
    for (uint64_t chain = 0; chain < CHAINS; chain++) {
        struct visit visit = enter_chain(index, chain, false);
        for (struct queue_entry *next, *queue = visit.chain->first; queue; queue = next) {
            next = queue->next;
            choose(&visit, queue);
            recount(index, queue);
            work(&visit, context);
        }
        leave(&visit);
    }
}

static void sweep(struct visit *visit, void *with_messages) {
    if (with_messages) {
        number_set_clear(&visit->queue->numbers);
        visit->queue->claims = 0;
    }
    remove_if_unused(visit);
}

/* An empty queue is kept for its next message, until its room is needed. */
static struct visit enter_with_room(struct queue_index *index, struct span name) {
    struct visit visit = enter(index, name);
    if (visit.queue || index->queue_count < QUEUES_MAX)
        return visit;
    leave(&visit);
    if (index->unused_count > 0 || index->flushes_swept != visit.flushes) {
        visit_all(index, sweep, NULL);
        index->flushes_swept = visit.flushes;
    }
    return enter(index, name);
}

bool queue_index_begin_trim(struct queue_index *index, pc_time now) {
    return index->queue_count >= QUEUES_MAX && atomic_exchange(&index->trimmed_at, now) != now;
}

struct queue_index *queue_index_create(struct flushes *flushes, uint64_t depth_max) {
    struct queue_index *index = calloc(1, sizeof *index);
    if (!index)
        complain("out of memory");
    if (!index || !random_name(&index->seed)) {
        free(index);
        return NULL;
    }
    index->flushes = flushes;
    index->depth_max = depth_max;
    for (size_t i = 0; i < CHAINS; i++)
        index->chains[i] = (struct chain){PTHREAD_MUTEX_INITIALIZER, NULL, WAIT_LIST_INITIALIZER};
    return index;
}

void queue_index_destroy(struct queue_index *index) {
    if (index)
        visit_all(index, sweep, index);
    free(index);
}

struct span message_key(char *room, struct span name, uint64_t number) {
    char *at = mempcpy(room, name.bytes, name.size);
    *at++ = '/';
    return span_between(room, put_big_endian(at, number, sizeof number));
}

bool split_message_key(struct span key, struct span *name, uint64_t *number) {
    if (key.size <= MESSAGE_SUFFIX || key.bytes[key.size - MESSAGE_SUFFIX] != '/')
        return false;
    *name = (struct span){key.bytes, key.size - MESSAGE_SUFFIX};
    *number = get_big_endian(span_end(*name) + 1, sizeof *number);
    return *number <= INT64_MAX;
}

bool queue_index_note_message(struct queue_index *index, struct span key) {
    struct span name;
    uint64_t number;
    if (!split_message_key(key, &name, &number))
        return true;
    struct visit visit = enter_with_room(index, name);
    bool noted =
        (visit.queue || create(&visit, name)) && number_set_add(&visit.queue->numbers, number);
    if (noted && visit.queue->end <= number)
        visit.queue->end = number + 1;
    leave(&visit);
    resume_waiters(&visit);
    return noted;
}

void queue_index_note_absent(struct queue_index *index, struct span key) {
    struct span name;
    uint64_t number;
    if (!split_message_key(key, &name, &number))
        return;
    struct visit visit = enter(index, name);
    if (visit.queue)
        number_set_remove(&visit.queue->numbers, number);
    leave(&visit);
}

static void begin_claim(struct queue_entry *queue, uint64_t number, struct claim *claim) {
    number_set_claim(&queue->numbers, number, true);
    queue->claims++;
    *claim = (struct claim){queue, number, queue->generation, 0};
}

static enum outcome append(struct visit *visit, struct span name, struct claim *claim) {
    const struct queue_index *index = visit->index;
    if (!visit->queue && index->queue_count >= QUEUES_MAX)
        return OUTCOME_QUEUE_LIMIT;
    if (!visit->queue && !create(visit, name))
        return OUTCOME_NO_MEMORY;
    struct queue_entry *queue = visit->queue;
    if (queue->numbers.count >= index->depth_max)
        return OUTCOME_QUEUE_FULL;
    if (index->page_count >= PAGES_MAX || !number_set_add(&queue->numbers, queue->end))
        return OUTCOME_NO_MEMORY;
    begin_claim(queue, queue->end++, claim);
    return OUTCOME_DONE;
}

enum outcome queue_index_append(struct queue_index *index, struct span name, struct claim *claim) {
    struct visit visit = enter_with_room(index, name);
    enum outcome outcome = append(&visit, name, claim);
    leave(&visit);
    return outcome;
}

bool queue_index_claim_first(struct queue_index *index, struct span name, struct claim *claim) {
    struct visit visit = enter(index, name);
    uint64_t number = 0;
    bool found = visit.queue && number_set_next(&visit.queue->numbers, false, &number);
    if (found)
        begin_claim(visit.queue, number, claim);
    leave(&visit);
    return found;
}

static struct visit enter_claimed(struct queue_index *index, const struct claim *claim,
                                  bool heeds_flushes, bool *counts) {
    struct visit visit = enter_chain(index, claim->queue->hash, heeds_flushes);
    choose(&visit, claim->queue);
    *counts = claim->generation == claim->queue->generation &&
              number_set_claim(&claim->queue->numbers, claim->number, true);
    return visit;
}

struct span queue_index_name(const struct claim *claim) {
    return name_of(claim->queue);
}

bool queue_index_has(struct queue_index *index, const struct claim *claim) {
    bool counts;
    struct visit visit = enter_claimed(index, claim, true, &counts);
    leave(&visit);
    return counts;
}

bool queue_index_end_claim(struct queue_index *index, const struct claim *claim, enum ending ending,
                           bool heeds_flushes) {
    bool counts;
    struct visit visit = enter_claimed(index, claim, heeds_flushes, &counts);
    struct queue_entry *queue = claim->queue;
    queue->claims--;
    if (claim->size > 0)
        queue->lead =
            claim->size > LEAD_BYTES / LEAD_MESSAGES ? LEAD_BYTES / claim->size : LEAD_MESSAGES;
    queue->expired += counts && ending == ENDING_EXPIRED;
    if (counts && ending == ENDING_RELEASED)
        number_set_claim(&queue->numbers, claim->number, false);
    else if (counts && ending != ENDING_SET_ASIDE)
        number_set_remove(&queue->numbers, claim->number);
    leave(&visit);
    if (counts && ending == ENDING_RELEASED)
        resume_waiters(&visit);
    return counts;
}

struct wait_list *queue_index_waiters(struct queue_index *index, struct span name, bool takes,
                                      uint64_t *topic) {
    uint64_t hash = hash_of(index, name);
    *topic = takes ? hash : ~hash;
    return &index->chains[hash % CHAINS].waiters;
}

static size_t list(const struct queue_entry *queue, uint64_t from, uint64_t numbers[],
                   size_t most) {
    size_t count = 0;
    for (uint64_t number = from;
         queue && count < most && number_set_next(&queue->numbers, false, &number);)
        numbers[count++] = number++;
    return count;
}

size_t queue_index_list(struct queue_index *index, struct span name, uint64_t numbers[],
                        size_t most) {
    struct visit visit = enter(index, name);
    size_t count = list(visit.queue, 0, numbers, most);
    leave(&visit);
    return count;
}

size_t queue_index_look_ahead(struct queue_index *index, struct span name, uint64_t numbers[],
                              size_t most) {
    struct visit visit = enter(index, name);
    struct queue_entry *queue = visit.queue;
    bool is_due = queue && queue->numbers.count > NUMBERS_PER_PAGE &&
                  list(queue, 0, numbers, 1) == 1 &&
                  numbers[0] + queue->lead >= queue->looked_ahead;
    size_t count = is_due ? list(queue, queue->looked_ahead, numbers, most) : 0;
    if (count > 0)
        queue->looked_ahead = numbers[count - 1] + 1;
    leave(&visit);
    return count;
}

void queue_index_expire(struct queue_index *index, struct span name, uint64_t number) {
    struct visit visit = enter(index, name);
    uint64_t found = number;
    if (visit.queue && number_set_next(&visit.queue->numbers, false, &found) && found == number)
        visit.queue->expired += number_set_remove(&visit.queue->numbers, number);
    leave(&visit);
}

bool queue_index_drop_first(struct queue_index *index, struct span name, uint64_t end,
                            uint64_t *number) {
    struct visit visit = enter(index, name);
    *number = 0;
    bool found =
        visit.queue && number_set_next(&visit.queue->numbers, true, number) && *number < end;
    if (found)
        number_set_remove(&visit.queue->numbers, *number);
    else if (visit.queue)
        remove_if_unused(&visit);
    leave(&visit);
    return found;
}

static void void_claims(struct visit *visit, void *context) {
    (void)context;
    visit->queue->generation++;
    number_set_release_all(&visit->queue->numbers);
}

void queue_index_release_all(struct queue_index *index) {
    visit_all(index, void_claims, NULL);
}

bool queue_index_describe(struct queue_index *index, struct span name,
                          struct queue_figures *figures) {
    struct visit visit = enter(index, name);
    const struct queue_entry *queue = visit.queue;
    if (queue)
        *figures = (struct queue_figures){queue->numbers.count, queue->numbers.claimed,
                                          queue->expired, queue->end};
    leave(&visit);
    return queue != NULL;
}

static void add_name(struct visit *visit, void *names) {
    buffer_append_big_endian(names, visit->queue->name_size, 2);
    buffer_append_span(names, name_of(visit->queue));
}

void queue_index_names(struct queue_index *index, struct buffer *names) {
    visit_all(index, add_name, names);
}

static void add_depth(struct visit *visit, void *total) {
    *(uint64_t *)total += visit->queue->numbers.count;
}

void queue_index_report(struct queue_index *index, pc_emit *emit, void *context) {
    uint64_t messages = 0;
    visit_all(index, add_depth, &messages);
    emit(context, "queues", NULL, index->queue_count);
    emit(context, "queue_messages", NULL, messages);
}
