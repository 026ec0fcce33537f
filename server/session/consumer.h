/* A client's requests to queues, and the reads that it has open. */
#ifndef SESSION_CONSUMER_H
#define SESSION_CONSUMER_H

#include "turn.h"

/* Made when a session first needs it. */
struct consumer;

/* With --queues: gives a request that names a queue OP_QUEUE, or refuses it. */
void consumer_classify(const struct cache *cache, struct request *request);

/* Runs a get or a delete that has OP_QUEUE, or postpones it. */
void consumer_run(struct consumer **own, struct turn *turn, const struct request *request);

/* Both return the messages of all open reads to their queues. */
void consumer_abort_all(struct consumer *consumer, const struct cache *cache);
void consumer_end(struct consumer **consumer, const struct cache *cache);

#endif
