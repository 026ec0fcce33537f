/* The free blocks. */
#include "free_space.h"

#include "layout.h"

#include <stdlib.h>

enum { CAPACITY_MAX = 1 << 18, STEPS = 16, TRIES = 8 };

/* Each power of two has 16 classes, so the smallest sizes have one each. */
static size_t class_of(uint64_t size) {
    size_t class = 0;
    for (size /= ALIGNMENT; size >= 2 * STEPS; size /= 2)
        class += STEPS;
    return smaller(class + size, SIZE_CLASSES - 1);
}

static void push(struct free_space *space, struct block_list *list, struct block block) {
    if (list->count == list->capacity) {
        size_t more = list->capacity / 2 + 4;
        struct block *blocks = space->capacity + more <= CAPACITY_MAX
                                   ? realloc(list->blocks, (list->capacity + more) * sizeof *blocks)
                                   : NULL;
        if (!blocks)
            return;
        list->blocks = blocks;
        list->capacity += more;
        space->capacity += more;
    }
    list->blocks[list->count++] = block;
}

static void clear(struct free_space *space, struct block_list *list) {
    space->capacity -= list->capacity;
    free(list->blocks);
    *list = (struct block_list){0};
}

static bool take_from(struct free_space *space, struct block_list *list, uint64_t size,
                      struct block *block) {
    for (size_t i = list->count; i-- > 0 && list->count - i <= TRIES;) {
        if (list->blocks[i].size < size)
            continue;
        *block = list->blocks[i];
        list->blocks[i] = list->blocks[--list->count];
        if (list->count == 0)
            clear(space, list);
        return true;
    }
    return false;
}

bool free_space_take(struct free_space *space, uint64_t size, struct block *block) {
    bool is_found = false;
    for (size_t class = class_of(size); space->capacity > 0 && class < SIZE_CLASSES && !is_found;
         class ++)
        is_found = take_from(space, &space->by_size[class], size, block);
    if (!is_found && space->gap.size >= size) {
        *block = space->gap;
        space->gap = (struct block){block->offset + block->size, 0};
        is_found = true;
    }
    if (is_found)
        space->bytes -= smaller(block->size, space->bytes);
    return is_found;
}

static void list_block(struct free_space *space, struct block block) {
    if (space->gap.offset == 0 || block.offset < space->gap.offset)
        push(space, &space->by_size[class_of(block.size)], block);
}

void free_space_put_back(struct free_space *space, struct block block) {
    space->bytes += block.size;
    if (space->gap.size == 0 && block.offset + block.size == space->gap.offset)
        space->gap = block;
    else
        list_block(space, block);
}

void free_space_add(struct free_space *space, struct block block) {
    space->bytes += block.size;
    push(space, &space->uncommitted, block);
}

void free_space_commit(struct free_space *space) {
    for (size_t i = 0; i < space->uncommitted.count; i++)
        list_block(space, space->uncommitted.blocks[i]);
    clear(space, &space->uncommitted);
}

void free_space_forget(struct free_space *space) {
    for (size_t class = 0; class < SIZE_CLASSES; class ++)
        clear(space, &space->by_size[class]);
    clear(space, &space->uncommitted);
    space->gap = (struct block){0};
}
