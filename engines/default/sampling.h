/* Looking at a sample of the items, without locks, to learn what exact lists would have told. */
#ifndef DEFAULT_SAMPLING_H
#define DEFAULT_SAMPLING_H

#include "engine_state.h"

/* A page's chunks, as its class was at one instant. A page in the pool has none. */
struct page_view {
    char *first;
    uint32_t count, chunk_size;
    uint8_t class_id;
};

static inline struct page_view view_page(const pc_engine *engine, uint32_t page) {
    uint8_t class_id = engine->pages.table[page].class_id;
    return (struct page_view){
        .first = (char *)chunk_at(&engine->pages, &engine->classes, page, class_id, 0),
        .count = engine->classes.by_id[class_id].per_page,
        .chunk_size = engine->classes.by_id[class_id].chunk_size,
        .class_id = class_id};
}

static inline struct chunk *view_chunk(const struct page_view *view, uint32_t position) {
    return (struct chunk *)(view->first + (size_t)position * view->chunk_size);
}

/* The worth up to which items are evicted. It is measured anew when the hand has seen enough. */
float sampled_threshold(pc_engine *engine);
void sampling_note_seen(pc_engine *engine, uint32_t chunks);

/* For how many seconds a class's idlest item has been idle. Exact for a small class. */
uint64_t sampled_age(pc_engine *engine, uint8_t class_id, pc_time now);

#endif
