/* A complete plugcached engine: a hash table under one lock. Copy it to start your own.
 *
 *     cc -shared -fPIC $(pkg-config --cflags plugcached) example.c -o mine.so
 *     plugcached-check ./mine.so
 *     plugcached -E ./mine.so
 *
 * It leaves out every optional function but stats; the server derives the others. */
#include <plugcached/engine.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 1 << 16 };

/* The table holds one reference, and each item that get hands out holds another. */
struct entry {
    struct entry *next;
    unsigned references;
    pc_header header;
    uint32_t key_size, value_size;
    char data[]; /* the key, then the value */
};

struct pc_engine {
    const pc_host *host;
    uint64_t memory_limit;
    bool evict;
    pthread_mutex_t lock; /* guards the rest */
    pc_time now, flush_at;
    uint64_t revision, items, bytes, evictions;
    size_t hand; /* the next bucket to evict from */
    struct entry *buckets[BUCKETS];
};

static uint64_t size_of(const struct entry *entry) {
    return sizeof *entry + entry->key_size + entry->value_size;
}

static void unreference(struct entry *entry) {
    if (--entry->references == 0)
        free(entry);
}

static void drop(pc_engine *engine, struct entry **link) {
    struct entry *entry = *link;
    *link = entry->next;
    engine->items--;
    engine->bytes -= size_of(entry);
    unreference(entry);
}

static void drop_all(pc_engine *engine) {
    for (size_t i = 0; i < BUCKETS; i++)
        while (engine->buckets[i])
            drop(engine, &engine->buckets[i]);
}

/* Every call starts here, so a flush that is due happens before anything else. */
static void lock(pc_engine *engine) {
    pthread_mutex_lock(&engine->lock);
    engine->now = engine->host->now(engine->host);
    if (engine->flush_at && engine->flush_at <= engine->now) {
        engine->flush_at = 0;
        drop_all(engine);
    }
}

static pc_status unlock(pc_engine *engine, pc_status status) {
    pthread_mutex_unlock(&engine->lock);
    return status;
}

/* Returns the link to the key's entry, or the NULL at the end of its chain. Expired entries on the
 * way are dropped. The hash is FNV-1a; against hostile clients, use a keyed one. */
static struct entry **find(pc_engine *engine, const pc_item *item) {
    uint32_t hash = 2166136261U;
    for (uint32_t i = 0; i < item->key_size; i++)
        hash = (hash ^ (unsigned char)item->key[i]) * 16777619U;
    struct entry **link = &engine->buckets[hash % BUCKETS];
    while (*link) {
        if (pc_expired(&(*link)->header, engine->now))
            drop(engine, link);
        else if ((*link)->key_size == item->key_size &&
                 !memcmp((*link)->data, item->key, item->key_size))
            break;
        else
            link = &(*link)->next;
    }
    return link;
}

/* Goes once round the table at most, dropping entries other than `kept` until `size` more fits. */
static bool make_room(pc_engine *engine, uint64_t size, const struct entry *kept) {
    uint64_t limit = engine->memory_limit + (kept ? size_of(kept) : 0);
    for (size_t i = 0; i < BUCKETS && engine->bytes + size > limit; i++)
        for (struct entry **link = &engine->buckets[engine->hand++ % BUCKETS]; *link;) {
            bool expired = pc_expired(&(*link)->header, engine->now);
            if (*link != kept && (expired || engine->evict)) {
                engine->evictions += !expired;
                drop(engine, link);
            } else {
                link = &(*link)->next;
            }
        }
    return engine->bytes + size <= limit;
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    struct entry *entry = malloc(sizeof *entry + item->key_size + item->value_size);
    if (!entry)
        return PC_NO_MEMORY;
    *entry = (struct entry){NULL, 1, item->header, item->key_size, item->value_size};
    memcpy(entry->data, item->key, item->key_size);
    memcpy(entry->data + item->key_size, item->value, item->value_size);

    lock(engine);
    struct entry *old = *find(engine, item);
    pc_status status = pc_check_condition(write, old ? &old->header : NULL);
    if (status == PC_OK && !make_room(engine, size_of(entry), old))
        status = PC_NO_MEMORY;
    if (status != PC_OK) {
        free(entry);
        return unlock(engine, status);
    }
    entry->header.revision = ++engine->revision;
    entry->header.cas = item->header.cas ? item->header.cas : engine->revision;
    entry->header.last_use = engine->now;
    entry->header.group = 0;
    item->header = entry->header;

    struct entry **link = find(engine, item);
    if (*link)
        drop(engine, link);
    entry->next = *link;
    *link = entry;
    engine->items++;
    engine->bytes += size_of(entry);
    return unlock(engine, PC_OK);
}

static pc_status get(pc_engine *engine, pc_item *const items[], size_t count, pc_read *read) {
    if (read->flags & ~(PC_PEEK | PC_NO_VALUE))
        return PC_UNSUPPORTED;
    lock(engine);
    for (size_t i = 0; i < count; i++) {
        struct entry *entry = *find(engine, items[i]);
        items[i]->status = entry ? PC_OK : PC_NOT_FOUND;
        if (!entry)
            continue;
        entry->references++;
        items[i]->handle = entry;
        items[i]->header = entry->header;
        items[i]->value = entry->data + entry->key_size;
        items[i]->value_size = entry->value_size;
        if (!(read->flags & PC_PEEK)) {
            entry->header.last_use = engine->now;
            entry->header.fetched = true;
        }
    }
    return unlock(engine, PC_OK);
}

static void release(pc_engine *engine, pc_item *item) {
    lock(engine);
    unreference(item->handle);
    unlock(engine, PC_OK);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    lock(engine);
    struct entry **link = find(engine, item);
    pc_status status = *link ? pc_check_condition(write, &(*link)->header) : PC_NOT_FOUND;
    if (status == PC_OK)
        drop(engine, link);
    return unlock(engine, status);
}

static pc_status flush(pc_engine *engine, pc_time when, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    lock(engine);
    engine->flush_at = when > engine->now ? when : engine->now;
    return unlock(engine, PC_OK);
}

static pc_status list(pc_engine *engine, uint64_t *cursor, pc_visit *visit, void *context) {
    lock(engine);
    for (struct entry *entry = engine->buckets[*cursor % BUCKETS]; entry; entry = entry->next)
        if (!pc_expired(&entry->header, engine->now))
            visit(context,
                  &(pc_item){sizeof(pc_item), .key = entry->data, .key_size = entry->key_size,
                             .value_size = entry->value_size, .header = entry->header});
    *cursor = (*cursor + 1) % BUCKETS;
    return unlock(engine, PC_OK);
}

static pc_status stats(pc_engine *engine, const char *group, pc_emit *emit, void *context) {
    bool reset = strcmp(group, "reset") == 0;
    if (*group && !reset)
        return PC_UNSUPPORTED;
    lock(engine);
    if (reset) {
        engine->evictions = 0;
    } else {
        emit(context, "curr_items", NULL, engine->items);
        emit(context, "bytes", NULL, engine->bytes);
        emit(context, "evictions", NULL, engine->evictions);
    }
    return unlock(engine, PC_OK);
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    pc_engine *engine = *result = calloc(1, sizeof *engine);
    if (!engine)
        return PC_NO_MEMORY;
    engine->host = host;
    engine->memory_limit = config->memory_limit;
    engine->evict = config->evict;
    pthread_mutex_init(&engine->lock, NULL);
    return PC_OK;
}

static void destroy(pc_engine *engine) {
    drop_all(engine);
    pthread_mutex_destroy(&engine->lock);
    free(engine);
}

static const pc_info *info(void) {
    static const pc_list_functions listing = {list};
    static const pc_extension extensions[] = {{"list", 1, &listing}, {0}};
    static const pc_info description = {sizeof description, .name = "example", .version = "1.0",
                                        .extensions = extensions};
    return &description;
}

const pc_functions *plugcached_engine(void) {
    static const pc_functions functions = {
        PC_FUNCTIONS_HEAD,  .info = info,       .initialize = initialize,
        .destroy = destroy, .stats = stats,     .store = store,
        .get = get,         .release = release, .remove = remove_item,
        .flush = flush};
    return &functions;
}
