/* The commands that go through every item. */
#ifndef SESSION_DUMP_H
#define SESSION_DUMP_H

#include "turn.h"

enum dump_kind { DUMP_META, DUMP_KEYS, DUMP_CACHE, DUMP_SIZES, DUMP_CRAWL };
struct class_set {
    bool all;
    bool has[PC_GROUP_MAX + 1];
};
/* Sets *turn->dump, unless it has answered already. A `limit` of 0 is none. */
void dump_start(struct turn *turn, const struct request *request, enum dump_kind kind,
                const struct class_set *classes, uint64_t limit);
/* Call while *turn->dump is set. */
void dump_continue(struct turn *turn);
void dump_drop(struct dump **dump);

#endif
