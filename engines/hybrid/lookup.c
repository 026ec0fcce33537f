/* Finding a key's record. */
#include "lookup.h"

static enum fetch_result try_candidates(struct database *database, struct bytes key, uint64_t hash,
                                        bool needs_value, struct found *found) {
    struct location candidates[CANDIDATES_MAX];
    unsigned count = table_find(&database->table, hash, candidates);
    *found = (struct found){0};
    for (unsigned i = 0; i < count; i++) {
        struct block *block;
        enum fetch_result result = fetch(database, &candidates[i], needs_value, &block);
        if (result == FETCH_DAMAGED || result == FETCH_BAD_SECTOR) {
            *found = (struct found){.is_damaged = true, .location = candidates[i]};
        } else if (result != FETCH_OK) {
            return result;
        } else if (bytes_equal(block->record.key, key)) {
            *found = (struct found){.block = block, .location = candidates[i]};
            break;
        }
        block_release(block);
    }
    return FETCH_OK;
}

pc_status lookup_key(struct database *database, struct bytes key, uint64_t hash, bool needs_value,
                     struct found *found) {
    enum fetch_result result;
    while ((result = try_candidates(database, key, hash, needs_value, found)) == FETCH_MOVED)
        continue;
    if (result == FETCH_OK)
        return found->block ? PC_OK : PC_NOT_FOUND;
    return result == FETCH_NO_MEMORY ? PC_NO_MEMORY : PC_IO_ERROR;
}
