/* Warm restarts. The file is often on a tmpfs, so saving frees the cache as the file grows, and
 * loading frees the file as the cache does. */
#include "memory_file.h"

#include "items.h"
#include "kit/bytes.h"
#include "kit/files.h"
#include "read.h"
#include "sampling.h"
#include "store.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#define MAGIC "plugcached memory\n"
#define NO_BYTES ((struct bytes){"", 0})

enum {
    FORMAT_VERSION = 1,
    HEADER_SIZE = 66 + PC_METADATA_MAX,
    SUM_SIZE = 8,
    BLOCK_HEAD = SUM_SIZE + 4,
    ITEM_HEAD = 38
};
enum { BLOCK_SIZE = 1 << 20 }; /* unless it has just one item, which is larger */

/* What the header says. */
struct contents {
    uint64_t end; /* of the last block, or 0 if nothing is saved */
    uint64_t salt, revision;
    pc_time flush_at;
    uint32_t metadata_size; /* plus one, or 0 for none */
    char metadata[PC_METADATA_MAX];
};

struct memory_file {
    struct path path;
    int fd;
    version_lock metadata_lock;
    struct contents contents;
    uint64_t offset; /* of the block */
    char *block;     /* BLOCK_SIZE bytes, while loading or saving */
    size_t size;     /* how many of them are in use */
};

static bool write_header(const struct memory_file *file, const struct contents *contents) {
    char bytes[HEADER_SIZE] = MAGIC;
    char *at = put_number(bytes + strlen(MAGIC), FORMAT_VERSION, 6);
    at = put_number(put_number(at, contents->end, 8), contents->salt, 8);
    at = put_number(put_number(at, contents->revision, 8), (uint64_t)contents->flush_at, 8);
    at = put_number(at, contents->metadata_size, 2);
    at = mempcpy(at, contents->metadata, PC_METADATA_MAX);
    put_number(at, checksum((struct bytes){bytes, HEADER_SIZE - SUM_SIZE}, 0), SUM_SIZE);
    return file_write(file->fd, bytes, sizeof bytes, 0) && fdatasync(file->fd) == 0;
}

/* Returns NULL, or why there is nothing to load. */
static const char *read_header(struct memory_file *file) {
    char bytes[HEADER_SIZE];
    const char *at = bytes + strlen(MAGIC);
    if (!file_read(file->fd, bytes, sizeof bytes, 0) ||
        get_number(bytes + HEADER_SIZE - SUM_SIZE, SUM_SIZE) !=
            checksum((struct bytes){bytes, HEADER_SIZE - SUM_SIZE}, 0))
        return "its header is damaged";
    if (take_number(&at, 6) != FORMAT_VERSION)
        return "a newer release wrote it";
    file->contents.end = take_number(&at, 8);
    file->contents.salt = take_number(&at, 8);
    file->contents.revision = take_number(&at, 8);
    file->contents.flush_at = (pc_time)take_number(&at, 8);
    file->contents.metadata_size = (uint32_t)smaller(take_number(&at, 2), PC_METADATA_MAX + 1);
    memcpy(file->contents.metadata, at, PC_METADATA_MAX);
    return file->contents.end ? NULL : "the last stop was not clean";
}

static void start_sum(XXH3_state_t *sum, const struct memory_file *file) {
    XXH3_INITSTATE(sum);
    XXH3_64bits_reset_withSeed(sum, file->contents.salt + file->offset);
    XXH3_64bits_update(sum, file->block + SUM_SIZE, file->size - SUM_SIZE);
}

/* Of a large block it reads only the start, which has the key. Returns the whole size, or 0. */
static uint64_t read_block(struct memory_file *file, uint64_t end) {
    if (!file_read(file->fd, file->block, BLOCK_HEAD, file->offset))
        return 0;
    uint64_t size = get_number(file->block + SUM_SIZE, 4);
    file->size = size > BLOCK_SIZE ? BLOCK_SIZE / 2 : size;
    return size >= BLOCK_HEAD && size <= end - file->offset &&
                   file_read(file->fd, file->block, file->size, file->offset)
               ? size
               : 0;
}

/* The value may lie past `end`. */
static bool take_head(const char **at, const char *end, pc_item *item) {
    if (end - *at < ITEM_HEAD)
        return false;
    item->key_size = (uint32_t)take_number(at, 4);
    item->value_size = (uint32_t)take_number(at, 4);
    item->header.revision = take_number(at, 8);
    item->header.cas = take_number(at, 8);
    item->header.expiry = (pc_time)take_number(at, 4);
    item->header.last_use = (pc_time)take_number(at, 4);
    item->header.flags = (uint32_t)take_number(at, 4);
    item->header.marks = (uint8_t)take_number(at, 1);
    item->header.fetched = take_number(at, 1);
    if (item->key_size == 0 || item->key_size > (uint64_t)(end - *at))
        return false;
    item->key = *at;
    *at += item->key_size;
    return true;
}

static bool take_item(const char **at, const char *end, pc_item *item) {
    if (!take_head(at, end, item) || item->value_size > (uint64_t)(end - *at))
        return false;
    item->value = (char *)*at;
    *at += item->value_size;
    return true;
}

struct progress {
    uint64_t loaded, refused;
};

/* This and the next return false if the block is damaged. */
static bool load_small_items(pc_engine *engine, const struct memory_file *file,
                             struct progress *progress) {
    const char *end = file->block + file->size;
    pc_item item = {.size = sizeof item};
    XXH3_state_t sum;
    start_sum(&sum, file);
    if (XXH3_64bits_digest(&sum) != get_number(file->block, SUM_SIZE))
        return false;
    for (const char *at = file->block + BLOCK_HEAD; take_item(&at, end, &item);)
        if (!pc_expired(&item.header, engine->host->now(engine->host)))
            ++*(store_copy(engine, &item) == PC_OK ? &progress->loaded : &progress->refused);
    return true;
}

/* The value is read into its final place, since a second copy would not count against -m. One that
 * gets no place passes through the rest of the buffer, for the checksum's sake. */
static bool load_large_item(pc_engine *engine, const struct memory_file *file, uint64_t size,
                            struct progress *progress) {
    const char *at = file->block + BLOCK_HEAD;
    pc_item item = {.size = sizeof item};
    if (!take_head(&at, file->block + file->size, &item) ||
        (uint64_t)(at - file->block) + item.value_size != size)
        return false;
    size_t value_offset = (size_t)(at - file->block);
    bool is_live = !pc_expired(&item.header, engine->host->now(engine->host));
    bool has_place = is_live && default_allocate(engine, &item) == PC_OK;
    if (has_place)
        memcpy(item.value, at, file->size - value_offset);
    XXH3_state_t sum;
    start_sum(&sum, file);
    bool is_intact = true;
    for (uint64_t done = file->size, part; is_intact && done < size; done += part) {
        char *to = has_place ? item.value + (done - value_offset) : file->block + file->size;
        part = smaller(size - done, BLOCK_SIZE - file->size);
        is_intact = file_read(file->fd, to, part, file->offset + done);
        XXH3_64bits_update(&sum, to, part);
    }
    is_intact = is_intact && XXH3_64bits_digest(&sum) == get_number(file->block, SUM_SIZE);
    if (is_intact && is_live)
        ++*(has_place && store_copy(engine, &item) == PC_OK ? &progress->loaded
                                                            : &progress->refused);
    if (has_place)
        default_release(engine, &item);
    return is_intact;
}

/* With -M nothing may go, and the same items never pack in quite the same way: another hash leaves
 * other pages partly empty, and makes another index. */
static void allow_for_packing(pc_engine *engine, uint64_t limit) {
    uint64_t allowed = limit + limit / 32;
    for (unsigned i = 0; i < engine->shard_count; i++)
        for (unsigned id = 1; id <= engine->classes.blob_class; id++)
            allowed += tally_get(&engine->shards[i].slabs.by_class[id].free_chunks) *
                       engine->classes.by_id[id].chunk_size;
    tally_set(&engine->pages.limit, smaller(allowed, engine->pages.memory.size));
}

static void load_items(pc_engine *engine, struct memory_file *file) {
    const pc_host *host = engine->host;
    uint64_t limit = tally_get(&engine->pages.limit);
    uint64_t end = smaller(file->contents.end, (uint64_t)file_size(file->fd));
    struct progress progress = {0};
    file->offset = HEADER_SIZE;
    for (uint64_t size; file->offset < end && (size = read_block(file, end)) > 0;
         file->offset += size) {
        if (!engine->evict)
            allow_for_packing(engine, limit);
        if (size > BLOCK_SIZE ? !load_large_item(engine, file, size, &progress)
                              : !load_small_items(engine, file, &progress))
            break;
        (void)fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)file->offset,
                        (off_t)size);
    }
    tally_set(&engine->pages.limit, limit);
    if (file->offset != file->contents.end)
        host->log(host, PC_LOG_ERROR, "warning: %s is damaged from byte %" PRIu64 " on",
                  file->path.text, file->offset);
    if (progress.refused > 0 || file->offset != file->contents.end)
        file->contents.metadata_size = 0; /* or replicas would drop what is missing here */
    if (progress.refused > 0)
        host->log(host, PC_LOG_ERROR, "warning: %" PRIu64 " items of %s do not fit -m",
                  progress.refused, file->path.text);
    host->log(host, PC_LOG_INFO, "loaded %" PRIu64 " items from %s", progress.loaded,
              file->path.text);
}

static void close_file(struct memory_file *file) {
    if (file->fd >= 0)
        close(file->fd);
    free(file->block);
    free(file);
}

/* The header is voided first, since loading takes the file apart. */
static bool load(pc_engine *engine, struct memory_file *file) {
    const pc_host *host = engine->host;
    bool is_new = file_size(file->fd) == 0;
    const char *fault = is_new ? NULL : read_header(file);
    if (fault)
        host->log(host, PC_LOG_ERROR, "warning: starting empty, without %s: %s", file->path.text,
                  fault);
    if (!(file->block = malloc(BLOCK_SIZE)) || !write_header(file, &(struct contents){0}))
        return false;
    if (!is_new && !fault) {
        items_skip_revisions(engine, file->contents.revision);
        load_items(engine, file);
        if (file->contents.flush_at)
            items_flush(engine, file->contents.flush_at);
    }
    free(file->block);
    file->block = NULL;
    return ftruncate(file->fd, HEADER_SIZE) == 0;
}

pc_status memory_file_load(pc_engine *engine, const char *path) {
    const pc_host *host = engine->host;
    if (strlen(path) + SUFFIX_MAX >= PATH_MAX)
        return file_refuse(host, path, "its name is too long");
    struct memory_file *file = calloc(1, sizeof *file);
    if (!file)
        return file_refuse(host, path, "out of memory");
    file->path = file_avoid_foreign(host, path, MAGIC);
    file->fd = file_open_locked(host, file->path.text);
    if (file->fd >= 0 && load(engine, file)) {
        engine->memory_file = file;
        return PC_OK;
    }
    if (file->fd >= 0)
        file_refuse(host, file->path.text, strerror(errno));
    close_file(file);
    return PC_INVALID;
}

/* `rest` follows what the buffer has. */
static bool write_block(struct memory_file *file, struct bytes rest) {
    uint64_t size = file->size + rest.size;
    if (size == BLOCK_HEAD)
        return true;
    put_number(file->block + SUM_SIZE, size, 4);
    XXH3_state_t sum;
    start_sum(&sum, file);
    XXH3_64bits_update(&sum, rest.data, rest.size);
    put_number(file->block, XXH3_64bits_digest(&sum), SUM_SIZE);
    if (!file_write(file->fd, file->block, file->size, file->offset) ||
        !file_write(file->fd, rest.data, rest.size, file->offset + file->size) ||
        !file_write_behind(file->fd, file->offset, size))
        return false;
    file->offset += size;
    file->size = BLOCK_HEAD;
    return true;
}

static bool put_item(struct memory_file *file, const pc_item *item) {
    size_t size = (size_t)ITEM_HEAD + item->key_size + item->value_size;
    if (file->size + size > BLOCK_SIZE && !write_block(file, NO_BYTES))
        return false;
    char *at = put_number(file->block + file->size, item->key_size, 4);
    at = put_number(at, item->value_size, 4);
    at = put_number(at, item->header.revision, 8);
    at = put_number(at, item->header.cas, 8);
    at = put_number(at, (uint64_t)item->header.expiry, 4);
    at = put_number(at, (uint64_t)item->header.last_use, 4);
    at = put_number(at, item->header.flags, 4);
    at = put_number(at, item->header.marks, 1);
    at = put_number(at, item->header.fetched, 1);
    at = mempcpy(at, item->key, item->key_size);
    if (file->size + size > BLOCK_SIZE) {
        file->size += size - item->value_size;
        return write_block(file, (struct bytes){item->value, item->value_size});
    }
    memcpy(at, item->value, item->value_size);
    file->size += size;
    return true;
}

static bool save_page(pc_engine *engine, uint32_t page, pc_time now) {
    const struct shard *shard = &engine->shards[atomic_load(&engine->pages.table[page].shard)];
    struct page_view view = view_page(engine, page);
    for (uint32_t position = 0; position < view.count; position++) {
        struct chunk *chunk = view_chunk(&view, position);
        if (!(chunk->bits & CHUNK_LIVE))
            continue;
        pc_item item = items_view(engine, chunk);
        if (!chunk_is_dead(shard, chunk, now) && !put_item(engine->memory_file, &item))
            return false;
        if (chunk->bits & CHUNK_HAS_BLOB)
            blob_release(&engine->blobs, chunk_blob_link(chunk).blob);
        chunk->bits = 0;
    }
    region_discard(&engine->pages.memory, (size_t)page << engine->pages.shift,
                   page_size(&engine->pages));
    while (heap_discard(&engine->blobs.heap))
        continue;
    return true;
}

/* If the disk fills, the blocks that it took are still worth having. */
void memory_file_save(pc_engine *engine) {
    const pc_host *host = engine->host;
    struct memory_file *file = engine->memory_file;
    if (!file)
        return;
    pc_time now = items_now(engine);
    file->contents.salt = hash_key(&engine->hasher, "", 0);
    file->contents.revision = items_last_revision(engine);
    file->contents.flush_at = engine->flush_at;
    file->offset = HEADER_SIZE;
    file->size = BLOCK_HEAD;
    file->block = malloc(BLOCK_SIZE);
    bool is_whole = file->block != NULL;
    for (uint32_t page = 0; is_whole && page < engine->pages.count; page++)
        is_whole = save_page(engine, page, now);
    if (!is_whole || !write_block(file, NO_BYTES)) {
        file->contents.metadata_size = 0;
        host->log(host, PC_LOG_ERROR, "cannot save all items in %s: %s", file->path.text,
                  strerror(errno));
    }
    file->contents.end = file->offset;
    if (fdatasync(file->fd) != 0 || !write_header(file, &file->contents))
        host->log(host, PC_LOG_ERROR, "cannot save the items in %s: %s", file->path.text,
                  strerror(errno));
    close_file(file);
}

pc_status memory_file_load_metadata(pc_engine *engine, char bytes[PC_METADATA_MAX],
                                    uint32_t *size) {
    struct memory_file *file = engine->memory_file;
    if (!file)
        return PC_NOT_FOUND;
    lock_acquire(&file->metadata_lock);
    bool has_any = file->contents.metadata_size > 0;
    if (has_any)
        memcpy(bytes, file->contents.metadata, *size = file->contents.metadata_size - 1);
    lock_release(&file->metadata_lock);
    return has_any ? PC_OK : PC_NOT_FOUND;
}

pc_status memory_file_save_metadata(pc_engine *engine, const char *bytes, uint32_t size) {
    struct memory_file *file = engine->memory_file;
    if (size > PC_METADATA_MAX)
        return PC_TOO_LARGE;
    if (!file)
        return PC_OK;
    lock_acquire(&file->metadata_lock);
    memcpy(file->contents.metadata, bytes, size);
    file->contents.metadata_size = size + 1;
    lock_release(&file->metadata_lock);
    return PC_OK;
}
