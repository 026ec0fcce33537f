/* Plain LRU order. */
#include "lru.h"

static struct lru_links *links_of(struct chunk *chunk) {
    return (struct lru_links *)chunk - 1;
}

static void detach(struct lru_links *links) {
    links->newer->older = links->older;
    links->older->newer = links->newer;
}

static void attach_behind(struct lru_links *newer, struct lru_links *links) {
    *links = (struct lru_links){.newer = newer, .older = newer->older};
    links->older->newer = newer->older = links;
}

void lru_init(struct lru *lru) {
    *lru = (struct lru){.ends = {&lru->ends, &lru->ends}};
}

void lru_add(struct lru *lru, struct chunk *chunk) {
    lock_acquire(&lru->lock);
    attach_behind(&lru->ends, links_of(chunk));
    lock_release(&lru->lock);
}

void lru_remove(struct lru *lru, struct chunk *chunk) {
    lock_acquire(&lru->lock);
    detach(links_of(chunk));
    lock_release(&lru->lock);
}

void lru_renew(struct lru *lru, struct chunk *chunk) {
    lock_acquire(&lru->lock);
    detach(links_of(chunk));
    attach_behind(&lru->ends, links_of(chunk));
    lock_release(&lru->lock);
}

void lru_move(struct lru *lru, struct chunk *from, struct chunk *to) {
    lock_acquire(&lru->lock);
    attach_behind(links_of(from), links_of(to));
    detach(links_of(from));
    lock_release(&lru->lock);
}

struct chunk *lru_oldest(struct lru *lru) {
    lock_acquire(&lru->lock);
    struct lru_links *oldest = lru->ends.newer;
    lock_release(&lru->lock);
    return oldest == &lru->ends ? NULL : (struct chunk *)(oldest + 1);
}
