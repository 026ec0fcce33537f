/* The defaults for an engine's optional functions, built from get and a conditional store. */
#include "storage.h"

#include <stdlib.h>

pc_status storage_get(const struct storage *storage, pc_item *item, pc_read read) {
    *item = item_for(item_key(item));
    read.size = sizeof read;
    pc_status status = storage->functions->get(storage->engine, &item, 1, &read);
    return status == PC_OK ? item->status : status;
}

bool storage_size_ok(const struct storage *storage, uint32_t key_size, uint32_t value_size) {
    return !storage->functions->size_ok ||
           storage->functions->size_ok(storage->engine, key_size, value_size);
}

pc_status storage_store_joined(const struct storage *storage, pc_item *item, struct span first,
                               struct span second, pc_write *write) {
    char small[512];
    char *own = NULL;
    pc_status status = PC_UNSUPPORTED;
    item->handle = NULL;
    item->value_size = (uint32_t)(first.size + second.size);
    if (item->value_size > sizeof small && storage->functions->allocate)
        status = storage->functions->allocate(storage->engine, item);
    if (status == PC_UNSUPPORTED) {
        item->value = item->value_size <= sizeof small ? small : (own = malloc(item->value_size));
        status = item->value ? PC_OK : PC_NO_MEMORY;
    }
    if (status == PC_OK) {
        memcpy(mempcpy(item->value, first.bytes, first.size), second.bytes, second.size);
        status = storage->functions->store(storage->engine, item, write);
    }
    storage_release(storage, item);
    free(own);
    item->value = NULL;
    return status;
}

static pc_status touch_by_copying(const struct storage *storage, const pc_item *old, pc_item *item,
                                  pc_write *write) {
    pc_item copy = *old;
    pc_write replace = write_if_still(&old->header);
    copy.handle = NULL;
    if (write->flags & PC_SET_EXPIRY)
        copy.header.expiry = item->header.expiry;
    if (write->flags & PC_SET_MARKS)
        copy.header.marks = item->header.marks;
    pc_status status = storage->functions->store(storage->engine, &copy, &replace);
    if (status == PC_OK)
        item->header = copy.header;
    write->ticket = replace.ticket;
    return status;
}

pc_status storage_touch(const struct storage *storage, pc_item *item, pc_write *write) {
    pc_status status = storage->functions->touch
                           ? storage->functions->touch(storage->engine, item, write)
                           : PC_UNSUPPORTED;
    for (bool again = status == PC_UNSUPPORTED; again;) {
        pc_item old = item_for(item_key(item));
        status = storage_get(storage, &old, (pc_read){.flags = PC_PEEK});
        if (status == PC_OK)
            status = pc_check_condition(write, &old.header);
        again = status == PC_OK && lost_race(status = touch_by_copying(storage, &old, item, write));
        storage_release(storage, &old);
    }
    return status;
}

pc_status storage_stats(const struct storage *storage, const char *group, pc_emit *emit,
                        void *context) {
    return storage->functions->stats
               ? storage->functions->stats(storage->engine, group, emit, context)
               : PC_UNSUPPORTED;
}

struct wanted {
    const char *name;
    uint64_t number;
};

static void keep_if_wanted(void *context, const char *name, const char *text, uint64_t number) {
    struct wanted *wanted = context;
    if (!text && strcmp(name, wanted->name) == 0)
        wanted->number = number;
}

uint64_t storage_statistic(const struct storage *storage, const char *name) {
    struct wanted wanted = {.name = name};
    storage_stats(storage, "", keep_if_wanted, &wanted);
    return wanted.number;
}

void storage_reset_stats(const struct storage *storage) {
    storage_stats(storage, "reset", keep_if_wanted, &(struct wanted){.name = ""});
}
