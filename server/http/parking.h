/* Requests that wait for the engine, while the HTTP thread serves the others. */
#ifndef HTTP_PARKING_H
#define HTTP_PARKING_H

#include "exchange.h"

struct parking;

/* Returns NULL if memory ran out. */
struct parking *parking_create(struct event_base *base);
/* Call before evhttp_free. The requests that still wait get no answer. */
void parking_destroy(struct parking *parking);
size_t parking_count(const struct parking *parking);

/* Calls `resume` with a copy of the exchange, once its commit is settled or, if it has none, once
 * the engine takes writes. False if memory ran out: the caller must then go on, and block. */
bool parking_add(const struct exchange *exchange, void (*resume)(const struct exchange *exchange));

#endif
