/* Which messages each queue has, in memory.
 *
 * A message is an item whose key is its queue's name, a slash, and its number in eight bytes. It is
 * marked as a tombstone, so no command shows it. Nothing else is stored: the index is built from
 * the keys at the start, and a replica keeps it up as it follows.
 *
 * A message is claimed while it is being stored or taken, or while a read of it is open. So no lock
 * is needed around a call of the engine, and these functions wait for only one such call: a flush,
 * which empties every queue. */
#ifndef CACHE_QUEUE_INDEX_H
#define CACHE_QUEUE_INDEX_H

#include "flushes.h"
#include "operation.h"

enum { QUEUES_MAX = 10000, MESSAGE_SUFFIX = 1 + 8 };

struct queue_index;

/* A claim on one message. It keeps its queue in memory, and must be ended exactly once. */
struct claim {
    struct queue_entry *queue;
    uint64_t number;
    uint64_t generation;
    size_t size; /* of the message's key and value, if its owner has read it */
};

struct queue_figures {
    uint64_t depth; /* with the claimed */
    uint64_t claimed;
    uint64_t expired;
    uint64_t end; /* the number of the next message to come */
};

/* Says why when it returns NULL. */
struct queue_index *queue_index_create(struct flushes *flushes, uint64_t depth_max);
void queue_index_destroy(struct queue_index *index);

/* `room` has MESSAGE_SUFFIX bytes more than the name. */
struct span message_key(char *room, struct span name, uint64_t number);
bool split_message_key(struct span key, struct span *name, uint64_t *number);

/* For keys that come from the engine or a primary. The first is false if memory ran out. The second
 * takes any key. */
bool queue_index_note_message(struct queue_index *index, struct span key);
void queue_index_note_absent(struct queue_index *index, struct span key);

/* Adds a message at the end, and claims it. Fails with OUTCOME_QUEUE_FULL, OUTCOME_QUEUE_LIMIT or
 * OUTCOME_NO_MEMORY. */
enum outcome queue_index_append(struct queue_index *index, struct span name, struct claim *claim);
/* Claims the oldest message that is not claimed. */
bool queue_index_claim_first(struct queue_index *index, struct span name, struct claim *claim);

struct span queue_index_name(const struct claim *claim);

/* Whether the message is still there, and the claim still counts. */
bool queue_index_has(struct queue_index *index, const struct claim *claim);

enum ending {
    ENDING_RELEASED, /* the message can be taken, and whoever waits for one is resumed */
    ENDING_REMOVED,
    ENDING_EXPIRED,
    ENDING_SET_ASIDE, /* it stays claimed until the next start or promotion */
};
/* Returns as queue_index_has would have. Without `heeds_flushes` it never waits. */
bool queue_index_end_claim(struct queue_index *index, const struct claim *claim, enum ending ending,
                           bool heeds_flushes);

/* Finds up to `most` messages that are not claimed, the oldest first. */
size_t queue_index_list(struct queue_index *index, struct span name, uint64_t numbers[],
                        size_t most);
/* Finds the next messages that are worth reading ahead: each once, and only in a long queue. */
size_t queue_index_look_ahead(struct queue_index *index, struct span name, uint64_t numbers[],
                              size_t most);
/* Removes a message that has expired, unless it is claimed. */
void queue_index_expire(struct queue_index *index, struct span name, uint64_t number);
/* Removes the oldest message below `end`, claimed or not. If there is none, an empty queue goes. */
bool queue_index_drop_first(struct queue_index *index, struct span name, uint64_t end,
                            uint64_t *number);

/* Whether the caller should drop every queue's expired messages, because no further queue has room.
 * It is true at most once a second. */
bool queue_index_begin_trim(struct queue_index *index, pc_time now);

/* Voids every claim, when the server stops being a primary. */
void queue_index_release_all(struct queue_index *index);

/* False if there is no such queue. */
bool queue_index_describe(struct queue_index *index, struct span name,
                          struct queue_figures *figures);
/* Appends each name, after its size in two bytes. */
void queue_index_names(struct queue_index *index, struct buffer *names);
/* For `stats`. It never waits for a flush. */
void queue_index_report(struct queue_index *index, pc_emit *emit, void *context);

/* Where to wait for a message. Each resumes one that would take it, and all that would not. */
struct wait_list *queue_index_waiters(struct queue_index *index, struct span name, bool takes,
                                      uint64_t *topic);

#endif
