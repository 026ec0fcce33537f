/* Compacting in place. */
#include "slide.h"

#include "kit/record.h"
#include "kit/sigbus.h"

struct step {
    struct transaction *transaction;
    struct table *table;
    uint64_t flushed, budget;
    struct block gap;
    uint64_t unlogged_end; /* the gap held nothing up to here when the transaction began */
    bool is_lost; /* the last bytes were not understood, so no block may begin after them */
    bool is_past_bad_sector; /* and since that, no node was met: these bytes may belong to one */

    /* What lies after the gap. */
    enum { UNKNOWN, FREE, DEAD, DAMAGED, ALIVE } kind;
    uint64_t size;
    struct node node;
};

static uint64_t end_of(struct block block) {
    return block.offset + block.size;
}

/* Changes nothing, unless it repairs a bucket. False if something cannot be read. */
static bool examine(void *context) {
    struct step *step = context;
    const struct layout *layout = &step->table->layout;
    uint64_t offset = end_of(step->gap);
    struct lookup lookup;
    step->size = step->is_lost ? 0 : layout_free_size(layout, offset);
    step->kind = step->size > 0 ? FREE : UNKNOWN;
    if (step->kind == FREE)
        return true;
    step->size = ALIGNMENT;
    if (!layout_read_node(layout, offset, &step->node))
        return true;
    if (!transaction_look_up(step->transaction, step->node.key, &lookup))
        return false;
    if (lookup.node.offset != offset)
        return true;
    step->node = lookup.node;
    step->kind = DAMAGED;
    if (record_is_intact(step->node.record, step->node.key)) {
        step->kind =
            record_is_flushed(step->node.record, step->node.key, step->flushed) ? DEAD : ALIVE;
        step->size = layout_block_size(layout, &step->node);
    }
    return true;
}

/* Leaves the gap behind as a free block, and starts a new one after `size` more bytes. */
static void pass_over(struct step *step, uint64_t size) {
    if (step->gap.size > 0) {
        transaction_lock(step->transaction);
        table_mark_free(step->table, step->gap);
        free_space_add(&step->table->free_space, step->gap);
    }
    step->gap = (struct block){smaller(end_of(step->gap) + size, step->table->layout.size), 0};
}

/* A node that is larger than both the gap and the budget needs room for its undo log. */
static void move_node(struct step *step) {
    struct table *table = step->table;
    uint64_t to = step->gap.offset;
    uint64_t size = layout_node_size(step->node.key, step->node.record);
    uint64_t logged_from = larger(to, smaller(step->unlogged_end, to + size));
    uint64_t logged = to + size - logged_from;
    if (step->gap.size == 0 ||
        (logged > step->budget && 2 * logged > file_volume(table->fd).free)) {
        pass_over(step, step->size);
        return;
    }
    transaction_lock(step->transaction);
    pager_change(&table->pager, to, FREE_HEADER);
    pager_change(&table->pager, logged_from, logged);
    layout_encode_node(&table->layout, pager_fill(&table->pager, to, size), size, &step->node);
    table_set_link(table, step->node.link, to);
    step->gap = (struct block){to + size, step->gap.size + step->size - size};
}

static void advance(struct step *step) {
    uint64_t page = step->table->pager.page_size;
    if (!sigbus_guard(examine, step)) {
        step->is_lost = step->is_past_bad_sector = true;
        pass_over(step, page - end_of(step->gap) % page);
        return;
    }
    step->is_lost = step->kind == UNKNOWN || step->kind == DAMAGED;
    step->is_past_bad_sector &= step->is_lost;
    if (step->kind == DEAD || step->kind == DAMAGED) {
        transaction_lock(step->transaction);
        table_unlink(step->table, &step->node);
    }
    if (step->kind == ALIVE)
        move_node(step);
    else if (step->is_past_bad_sector)
        pass_over(step, step->size);
    else
        step->gap.size += step->size;
}

/* It stops only between blocks, so that the library can always walk the file. */
static void slide(struct transaction *transaction, void *context) {
    enum { MOVES_PER_LOCK = 32, READ_PER_WRITTEN = 4 };
    struct step *step = context;
    struct table *table = step->table;
    uint64_t far_enough = end_of(step->gap) + READ_PER_WRITTEN * step->budget;
    step->transaction = transaction;
    for (unsigned count = 1; end_of(step->gap) < table->layout.size && !transaction->error;
         count++) {
        if (!step->is_lost &&
            (table->pager.dirty_bytes >= step->budget || end_of(step->gap) >= far_enough))
            break;
        advance(step);
        if (count % MOVES_PER_LOCK == 0 || step->size > table->pager.page_size)
            transaction_unlock(transaction);
    }
    transaction_lock(transaction);
    if (end_of(step->gap) < table->layout.size) {
        table_mark_free(table, step->gap);
        table->free_space.gap = step->gap;
    } else {
        transaction->is_needed = step->gap.size > 0;
        table->layout.size = step->gap.offset;
        table->free_space.gap = (struct block){0};
    }
}

bool slide_step(struct cabinet *cabinet, const struct superblock *superblock, uint64_t flushed,
                uint64_t budget) {
    struct table *table = cabinet->table;
    if (!slide_is_under_way(cabinet)) {
        free_space_forget(&table->free_space);
        table->free_space.gap.offset = table->layout.first_node;
    }
    struct block gap = table->free_space.gap;
    struct step step = {.table = table,
                        .flushed = flushed,
                        .budget = budget,
                        .gap = gap,
                        .unlogged_end = end_of(gap)};
    return cabinet_transact(cabinet, superblock, slide, &step);
}
