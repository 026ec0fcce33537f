/* Going through a page to free or move its items.
 *
 * A sweep reads chunks without a lock, so what it sees is only a hint: the page may even have
 * changed class. Before it acts on a chunk it locks the bucket that the key belongs to, and goes
 * on only if that bucket points to the chunk. The caller holds no lock. */
#ifndef DEFAULT_SWEEP_H
#define DEFAULT_SWEEP_H

#include "items.h"

/* Frees the page's expired and flushed items, and counts each as `event`. */
void sweep_dead(pc_engine *engine, uint32_t number, pc_time now, enum class_event event);

/* Moves the hand to another page and evicts what is of little worth there, if anything. */
void sweep_least_worth(pc_engine *engine, pc_time now);

/* Evicts the last item in plain LRU order. */
void sweep_oldest(pc_engine *engine, pc_time now);

/* Empties one of a class's pages into its others. An item that finds no room there is evicted if
 * `may_evict`. Returns whether the page went back to the pool. */
bool sweep_drain(pc_engine *engine, struct shard *shard, uint8_t class_id, pc_time now,
                 bool may_evict);

#endif
