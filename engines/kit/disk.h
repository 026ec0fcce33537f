/* A persistent engine, made of any backend that can change many records at once.
 *
 * A write is appended to the journal and kept in the memtable, a table in memory. The syncer makes
 * the journal safe from a power cut: several times a second, or with durability=power before the
 * reply. The checkpointer moves the memtable into the backend in large transactions. A read looks
 * in the memtable first. After a crash the journal refills the memtable.
 *
 * An engine lists DISK_OPTIONS and DISK_FUNCTIONS, and gives its backend to disk_initialize. */
#ifndef KIT_DISK_H
#define KIT_DISK_H

#include "backend.h"
#include "disk_options.h"

// clang-format off
#define DISK_FUNCTIONS \
    .destroy = disk_destroy, .stats = disk_stats, .size_ok = disk_size_ok, \
    .release = disk_release, .store = disk_store, .get = disk_get, .remove = disk_remove, \
    .flush = disk_flush
// clang-format on

pc_status disk_initialize(const struct backend_type *type, const pc_host *host,
                          const pc_config *config, pc_engine **result);
void disk_destroy(pc_engine *engine);
pc_status disk_stats(pc_engine *engine, const char *section, pc_emit *emit, void *context);
bool disk_size_ok(pc_engine *engine, uint32_t key_size, uint32_t value_size);
void disk_release(pc_engine *engine, pc_item *item);
pc_status disk_store(pc_engine *engine, pc_item *item, pc_write *write);
pc_status disk_get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read);
pc_status disk_remove(pc_engine *engine, pc_item *item, pc_write *write);
pc_status disk_flush(pc_engine *engine, pc_time when, pc_write *write);
extern const pc_extension disk_extensions[];

#endif
