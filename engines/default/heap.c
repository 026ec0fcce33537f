/* Memory for large items: segregated fits, with boundary tags. Static functions need the lock. */
#include "heap.h"

#include "kit/bytes.h"

#include <sys/mman.h>
#include <unistd.h>

enum block_state { BLOCK_USED, BLOCK_DIRTY, BLOCK_CLEAN };

/* An arena ends with a used block of size 0. */
struct heap_block {
    uint32_t size, size_before; /* in units; the first block has 0 before it */
    uint64_t state;
    struct heap_block *next, *previous; /* if it is free; else its user's memory starts here */
};

enum {
    UNIT = sizeof(struct heap_block),
    HEADER = offsetof(struct heap_block, next),
    LIST_BITS = 4
};

void heap_init(struct heap *heap, struct pages *pages) {
    *heap = (struct heap){
        .pages = pages, .system_page = (size_t)getpagesize(), .lock = PTHREAD_MUTEX_INITIALIZER};
}

static unsigned list_for(uint32_t size) {
    unsigned exponent = (unsigned)(31 - __builtin_clz(size >> LIST_BITS | 1));
    return (exponent << LIST_BITS) + (size >> exponent);
}

/* The first list from this one on that has a block, or HEAP_LISTS. */
static unsigned next_in_use(const struct free_lists *lists, unsigned number) {
    for (; number < HEAP_LISTS; number = (number | 63) + 1) {
        uint64_t later = lists->in_use[number / 64] >> number % 64;
        if (later)
            return number + (unsigned)__builtin_ctzll(later);
    }
    return HEAP_LISTS;
}

struct range {
    uintptr_t start, end;
};

/* The whole system pages that a free block at `block`, ending at `end`, has no use for. */
static struct range interior(const struct heap *heap, const struct heap_block *block,
                             const struct heap_block *end) {
    uintptr_t start = ((uintptr_t)(block + 1) + heap->system_page - 1) & -heap->system_page;
    return (struct range){start, larger(start, (uintptr_t)end & -heap->system_page)};
}

static size_t size_of(struct range range) {
    return range.end - range.start;
}

static size_t interior_size(const struct heap *heap, const struct heap_block *block) {
    return size_of(interior(heap, block, block + block->size));
}

static struct free_lists *lists_of(struct heap *heap, const struct heap_block *block) {
    return block->state == BLOCK_DIRTY ? &heap->dirty : &heap->clean;
}

static void link_block(struct heap *heap, struct heap_block *block, enum block_state state) {
    block->state = state;
    struct free_lists *lists = lists_of(heap, block);
    unsigned number = list_for(block->size);
    block->previous = NULL;
    block->next = lists->first[number];
    if (block->next)
        block->next->previous = block;
    lists->first[number] = block;
    lists->in_use[number / 64] |= UINT64_C(1) << number % 64;
    if (state == BLOCK_DIRTY)
        tally_set(&heap->idle, tally_get(&heap->idle) + interior_size(heap, block));
}

static void unlink_block(struct heap *heap, struct heap_block *block) {
    struct free_lists *lists = lists_of(heap, block);
    unsigned number = list_for(block->size);
    *(block->previous ? &block->previous->next : &lists->first[number]) = block->next;
    if (block->next)
        block->next->previous = block->previous;
    if (!lists->first[number])
        lists->in_use[number / 64] &= ~(UINT64_C(1) << number % 64);
    if (block->state == BLOCK_DIRTY)
        tally_set(&heap->idle, tally_get(&heap->idle) - interior_size(heap, block));
}

static void set_size(struct heap_block *block, uint32_t size) {
    block->size = block[size].size_before = size;
}

/* Items of one size then take each other's places exactly. */
static struct heap_block *find_fit(const struct free_lists *lists, uint32_t size) {
    enum { TRIES = 4 };
    struct heap_block *block = lists->first[list_for(size)];
    for (unsigned tries = 0; block && tries < TRIES; tries++, block = block->next)
        if (block->size >= size)
            return block;
    unsigned number = next_in_use(lists, list_for(size) + 1);
    return number < HEAP_LISTS ? lists->first[number] : NULL;
}

static size_t arena_bytes(const struct heap_block *whole) {
    return ((size_t)whole->size + 1) * UNIT;
}

/* An arena is charged all but the interiors of its clean blocks. */
static struct heap_block *add_arena(struct heap *heap, uint32_t size) {
    const uint64_t most = UINT64_C(1) << 30;
    size_t needed = ((size_t)size + 2) * UNIT;
    size_t wanted = smaller(tally_get(&heap->pages->limit) / 2, most);
    struct heap_block *block = MAP_FAILED;
    size_t bytes = SIZE_MAX;
    for (; block == MAP_FAILED && bytes > needed + heap->system_page; wanted /= 4) {
        bytes = (larger(needed, wanted) + heap->system_page - 1) & -heap->system_page;
        block = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    }
    heap->lacks_address_space = block == MAP_FAILED;
    if (block == MAP_FAILED)
        return NULL;
    (void)madvise(block, bytes, MADV_NOHUGEPAGE);
    set_size(block, (uint32_t)(bytes / UNIT - 1));
    link_block(heap, block, BLOCK_CLEAN);
    tally_add(&heap->pages->charged, bytes - interior_size(heap, block));
    return block;
}

static struct heap_block *find_clean(struct heap *heap, uint32_t size) {
    struct heap_block *block = find_fit(&heap->clean, size);
    heap->lacks_address_space = false;
    if (!block)
        block = add_arena(heap, size);
    if (!block)
        return NULL;
    size_t stays_clean = size_of(interior(heap, block + size, block + block->size));
    return pages_try_charge(heap->pages, interior_size(heap, block) - stays_clean) ? block : NULL;
}

void *heap_take(struct heap *heap, size_t bytes) {
    uint32_t size = (uint32_t)((HEADER + bytes + UNIT - 1) / UNIT);
    pthread_mutex_lock(&heap->lock);
    tally_set(&heap->trims_since_take, 0);
    struct heap_block *block = find_fit(&heap->dirty, size);
    if (!block)
        block = find_clean(heap, size);
    if (block) {
        uint32_t rest = block->size - size;
        unlink_block(heap, block);
        if (rest > 0) {
            set_size(block, size);
            set_size(block + size, rest);
            link_block(heap, block + size, (enum block_state)block->state);
        }
        block->state = BLOCK_USED;
    }
    pthread_mutex_unlock(&heap->lock);
    return block ? &block->next : NULL;
}

/* Joins a block that is in no list with its neighbours of one kind, and returns the whole. Adds the
 * sizes of their interiors to *interiors. */
static struct heap_block *join(struct heap *heap, struct heap_block *block, enum block_state state,
                               size_t *interiors) {
    struct heap_block *neighbours[] = {block + block->size, block - block->size_before};
    uint32_t size = block->size;
    size_t count = block->size_before ? 2 : 1;
    for (size_t i = 0; i < count; i++) {
        if (neighbours[i]->state != state)
            continue;
        unlink_block(heap, neighbours[i]);
        *interiors += interior_size(heap, neighbours[i]);
        size += neighbours[i]->size;
        block = i == 1 ? neighbours[i] : block;
    }
    set_size(block, size);
    return block;
}

void heap_free(struct heap *heap, void *memory) {
    struct heap_block *block = (struct heap_block *)((char *)memory - HEADER);
    pthread_mutex_lock(&heap->lock);
    link_block(heap, join(heap, block, BLOCK_DIRTY, &(size_t){0}), BLOCK_DIRTY);
    pthread_mutex_unlock(&heap->lock);
}

static void clean(struct heap *heap, struct heap_block *block) {
    struct range touched = {(uintptr_t)block & -heap->system_page,
                            interior(heap, block + block->size, block).start};
    size_t was_clean = 0;
    unlink_block(heap, block);
    block = join(heap, block, BLOCK_CLEAN, &was_clean);
    if (block->size_before == 0 && block[block->size].size == 0) {
        tally_subtract(&heap->pages->charged, arena_bytes(block) - was_clean);
        munmap(block, arena_bytes(block));
        return;
    }
    struct range all = interior(heap, block, block + block->size);
    touched = (struct range){larger(touched.start, all.start), smaller(touched.end, all.end)};
    if (touched.end > touched.start)
        memory_discard((char *)block + (touched.start - (uintptr_t)block), size_of(touched));
    tally_subtract(&heap->pages->charged, size_of(all) - was_clean);
    link_block(heap, block, BLOCK_CLEAN);
}

/* The smallest block that gives something back is the least likely to be of use. */
bool heap_discard(struct heap *heap) {
    if (tally_get(&heap->idle) == 0)
        return false;
    pthread_mutex_lock(&heap->lock);
    unsigned number = next_in_use(&heap->dirty, list_for((uint32_t)(2 * heap->system_page / UNIT)));
    if (number == HEAP_LISTS)
        number = next_in_use(&heap->dirty, list_for((uint32_t)(heap->system_page / UNIT)));
    if (number < HEAP_LISTS)
        clean(heap, heap->dirty.first[number]);
    pthread_mutex_unlock(&heap->lock);
    return number < HEAP_LISTS;
}

bool heap_trim(struct heap *heap) {
    enum { IDLE_SHARE = 32, TRIMS_OF_DISUSE = 4096 };
    uint64_t idle = tally_get(&heap->idle);
    return idle > 0 &&
           (idle > tally_get(&heap->pages->limit) / IDLE_SHARE ||
            tally_add(&heap->trims_since_take, 1) > TRIMS_OF_DISUSE) &&
           heap_discard(heap);
}

void heap_destroy(struct heap *heap) {
    for (unsigned number; (number = next_in_use(&heap->dirty, 0)) < HEAP_LISTS;)
        clean(heap, heap->dirty.first[number]);
    for (unsigned number; (number = next_in_use(&heap->clean, 0)) < HEAP_LISTS;)
        clean(heap, heap->clean.first[number]); /* an arena that was never used */
}
