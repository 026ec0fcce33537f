/* A complete plugcached engine: a hash table under one lock. The server derives the optional
 * functions that it leaves out. Copy it to start your own, as writing-an-engine.md shows. */
#include <plugcached/engine.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 1 << 16 };

struct entry {
    struct entry *next;
    unsigned references; /* one for the table, and one for each get not yet released */
    pc_item item;        /* its key and value are in `data` */
    char data[];
};

struct pc_engine {
    const pc_host *host;
    pc_config config;     /* for its limits; its settings are gone */
    pthread_mutex_t lock; /* guards the rest */
    pc_time now, flush_at;
    uint64_t revision, items, bytes, evictions, reclaimed;
    uint64_t vacated; /* expired or flushed entries whose room no store has taken yet */
    size_t hand;      /* the next bucket to evict from */
    struct entry *buckets[BUCKETS];
};

static uint64_t size_of(const pc_item *item) {
    return sizeof(struct entry) + item->key_size + item->value_size;
}

static void drop(pc_engine *engine, struct entry **link) {
    struct entry *entry = *link;
    *link = entry->next;
    engine->items--;
    engine->bytes -= size_of(&entry->item);
    if (--entry->references == 0)
        free(entry);
}

static void drop_all(pc_engine *engine) {
    engine->flush_at = 0;
    engine->vacated += engine->items;
    for (size_t i = 0; i < BUCKETS; i++)
        while (engine->buckets[i])
            drop(engine, &engine->buckets[i]);
}

/* Every call starts here, so a flush that is due happens before anything else. */
static void lock(pc_engine *engine) {
    pthread_mutex_lock(&engine->lock);
    engine->now = engine->host->now(engine->host);
    if (engine->flush_at && engine->flush_at <= engine->now)
        drop_all(engine);
}

static pc_status unlock(pc_engine *engine, pc_status status) {
    pthread_mutex_unlock(&engine->lock);
    return status;
}

/* Returns the link to the key's entry, or the NULL at the end of its chain. The hash is FNV-1a;
 * against hostile clients, use a keyed one. */
static struct entry **find(pc_engine *engine, const pc_item *item) {
    uint32_t hash = 2166136261U;
    for (uint32_t i = 0; i < item->key_size; i++)
        hash = (hash ^ (unsigned char)item->key[i]) * 16777619U;
    for (struct entry **link = &engine->buckets[hash % BUCKETS];; link = &(*link)->next) {
        for (; *link && pc_expired(&(*link)->item.header, engine->now); engine->vacated++)
            drop(engine, link);
        if (!*link || ((*link)->item.key_size == item->key_size &&
                       memcmp((*link)->data, item->key, item->key_size) == 0))
            return link;
    }
}

/* Goes once round the table at most, dropping entries other than `old` until `item` fits. */
static bool make_room(pc_engine *engine, const pc_item *item, const struct entry *old) {
    uint64_t limit = engine->config.memory_limit + (old ? size_of(&old->item) : 0);
    for (size_t i = 0; i < BUCKETS && engine->bytes + size_of(item) > limit; i++)
        for (struct entry **link = &engine->buckets[engine->hand++ % BUCKETS]; *link;) {
            bool expired = pc_expired(&(*link)->item.header, engine->now);
            if (*link != old && (expired || engine->config.evict)) {
                engine->evictions += !expired;
                engine->reclaimed += expired;
                if (!expired)
                    pc_report_eviction(engine->host, &(*link)->item);
                drop(engine, link);
            } else {
                link = &(*link)->next;
            }
        }
    return engine->bytes + size_of(item) <= limit;
}

static pc_status store(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    lock(engine);
    struct entry *entry, *old = *find(engine, item);
    pc_status status = pc_check_condition(write, old ? &old->item.header : NULL);
    if (status != PC_OK)
        return unlock(engine, status);
    if (!make_room(engine, item, old) || !(entry = malloc(size_of(item))))
        return unlock(engine, PC_NO_MEMORY);

    item->header.revision = ++engine->revision;
    item->header.cas = item->header.cas ? item->header.cas : engine->revision;
    item->header.last_use = engine->now;
    item->header.group = 0;
    struct entry **link = find(engine, item);
    if (*link) {
        drop(engine, link);
    } else if (engine->vacated > 0) {
        engine->vacated--;
        engine->reclaimed++;
    }
    *entry = (struct entry){*link, 1, *item};
    entry->item.key = memcpy(entry->data, item->key, item->key_size);
    entry->item.value = memcpy(entry->data + item->key_size, item->value, item->value_size);
    *link = entry;
    engine->items++;
    engine->bytes += size_of(item);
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
        items[i]->header = entry->item.header;
        items[i]->value = entry->item.value;
        items[i]->value_size = entry->item.value_size;
        if (!(read->flags & PC_PEEK)) {
            entry->item.header.last_use = engine->now;
            entry->item.header.fetched = true;
        }
    }
    return unlock(engine, PC_OK);
}

static void release(pc_engine *engine, pc_item *item) {
    lock(engine);
    if (--((struct entry *)item->handle)->references == 0)
        free(item->handle);
    unlock(engine, PC_OK);
}

static pc_status remove_item(pc_engine *engine, pc_item *item, pc_write *write) {
    if (write->flags)
        return PC_UNSUPPORTED;
    lock(engine);
    struct entry **link = find(engine, item);
    pc_status status = *link ? pc_check_condition(write, &(*link)->item.header) : PC_NOT_FOUND;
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
        if (!pc_expired(&entry->item.header, engine->now))
            visit(context, &entry->item);
    *cursor = (*cursor + 1) % BUCKETS;
    return unlock(engine, PC_OK);
}

static pc_status stats(pc_engine *engine, const char *section, pc_emit *emit, void *context) {
    lock(engine);
    if (strcmp(section, "reset") == 0) {
        engine->evictions = engine->reclaimed = 0;
        return unlock(engine, PC_OK);
    }
    if (*section)
        return unlock(engine, PC_UNSUPPORTED);
    emit(context, "curr_items", NULL, engine->items);
    emit(context, "bytes", NULL, engine->bytes);
    emit(context, "evictions", NULL, engine->evictions);
    emit(context, "reclaimed", NULL, engine->reclaimed);
    return unlock(engine, PC_OK);
}

static pc_status initialize(const pc_host *host, const pc_config *config, pc_engine **result) {
    pc_engine *engine = *result = calloc(1, sizeof *engine);
    if (!engine)
        return PC_NO_MEMORY;
    engine->host = host;
    engine->config = *config;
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
