/* Calls to the engine. Each is traced, and is checked for what must hold whatever was stored. Keys
 * and values are passed as copies that are spoilt afterwards. */
#ifndef CHECK_CALLS_H
#define CHECK_CALLS_H

#include "subject.h"

enum verb { STORE, REMOVE, TOUCH, ARITHMETIC, FLUSH };

struct change {
    enum verb verb;
    struct span value;
    bool allocate; /* put the value in room from allocate, if the engine gives any */
    pc_header header;
    pc_condition condition;
    pc_header expected;
    uint32_t flags;
    uint64_t delta;
    pc_time when;
};

struct outcome {
    pc_status status;
    pc_header header;
    uint32_t value_size;
    uint64_t count;
};

/* An optional function that is NULL gives PC_UNSUPPORTED. */
struct outcome call_write(struct trial *trial, struct span key, struct change change);

enum { BATCH_MAX = 64 };

/* One get. Set the first four fields; call_release gives back all that it holds. */
struct lookup {
    size_t count;
    struct span keys[BATCH_MAX];
    uint32_t flags;
    size_t room_size;
    pc_item items[BATCH_MAX];
    char *room;
};

pc_status call_get(struct trial *trial, struct lookup *lookup);
void call_release(struct trial *trial, struct lookup *lookup);
void release_handle(struct trial *trial, void *handle);

bool call_size_ok(struct trial *trial, size_t key_size, size_t value_size);

/* Asks for a group of statistics, and picks out the one of that name. */
struct statistic {
    pc_status status;
    unsigned emitted;
    bool found;
    uint64_t number;
};
struct statistic call_stats(struct trial *trial, const char *group, const char *name);

pc_status call_step(struct trial *trial, uint64_t *cursor, pc_visit *visit, void *context);
void call_announce(struct trial *trial, const struct span keys[], size_t count);
void call_end_turn(struct trial *trial);
/* Returns whether the engine has started to read, and will call back. */
bool call_read_ahead(struct trial *trial, const struct span keys[], size_t count, uint32_t flags,
                     pc_ready *ready, void *context);

/* Fills `to` with bytes that follow from `stamp` and do not compress. */
struct span pattern(char *to, size_t size, uint64_t stamp);

#endif
