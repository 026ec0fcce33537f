/* Reading ahead. */
#include "read_ahead.h"

#include "mapping.h"
#include "record.h"

enum { JOB_KEYS_MAX = 64, JOBS_BYTES_MAX = 4 << 20 };

/* The keys of one call. Their bytes follow it. */
struct read_job {
    struct read_job *next;
    pc_ready *ready;
    void *context;
    bool needs_values;
    size_t size;
    size_t count, taken, done;
    struct bytes keys[];
};

void read_ahead_init(struct read_ahead *read_ahead, struct database *database) {
    read_ahead->database = database;
    pthread_mutex_init(&read_ahead->lock, NULL);
    pthread_cond_init(&read_ahead->has_work, NULL);
}

static _Atomic uint32_t *recent_slot(struct read_ahead *read_ahead, uint64_t hash) {
    return &read_ahead->recent[hash % RECENT_SLOTS];
}

/* The system drops pages without telling. So once a client's read has had to wait for the disk, no
 * earlier mark counts. */
static uint32_t recent_mark(const struct read_ahead *read_ahead, uint64_t hash, bool has_value) {
    return (uint32_t)(hash >> 32) + read_ahead->database->coldness.stalls * 2 + has_value;
}

static bool is_in_memory(struct read_ahead *read_ahead, struct bytes key, bool needs_value) {
    struct memtable *memtable = &read_ahead->database->memtable;
    uint64_t hash = memtable_hash(memtable, key);
    uint32_t mark = atomic_load_explicit(recent_slot(read_ahead, hash), memory_order_relaxed);
    if (mark == recent_mark(read_ahead, hash, true) ||
        mark == recent_mark(read_ahead, hash, needs_value))
        return true;
    /* The lock's holder may be waiting for the disk. */
    if (pthread_mutex_trylock(memtable_lock_of(memtable, hash)) != 0)
        return false;
    bool is_found = memtable_find(memtable, key, hash) != NULL;
    pthread_mutex_unlock(memtable_lock_of(memtable, hash));
    return is_found;
}

struct touch {
    bool needs_value;
    size_t bytes;
};

static void touch_record(void *context, size_t number, struct bytes key, struct bytes record) {
    enum { SMALLEST_PAGE = 4096 };
    struct touch *touch = context;
    (void)number;
    (void)key;
    if (record.size > RECORD_LARGE && !touch->needs_value)
        record.size = RECORD_HEADER_MAX;
    touch->bytes = record.size;
    if (record.size > SMALLEST_PAGE)
        mapping_will_need(record);
    for (size_t at = 0; record.size > 0 && at < record.size + SMALLEST_PAGE; at += SMALLEST_PAGE)
        (void)*(volatile const char *)&record.data[smaller(at, record.size - 1)];
}

/* A failure is left for the server's own call to find and report. */
static void read_key(struct read_ahead *read_ahead, const struct read_job *job, struct bytes key) {
    struct database *database = read_ahead->database;
    struct touch touch = {job->needs_values, 0};
    int64_t started = monotonic_time();
    if (database->type->read_ahead)
        database->type->read_ahead(database->backend, key);
    database->type->read(database->backend, &key, 1, touch_record, &touch);
    coldness_note(&database->coldness, 1, touch.bytes, monotonic_time() - started);
    uint64_t hash = memtable_hash(&database->memtable, key);
    atomic_store_explicit(recent_slot(read_ahead, hash),
                          recent_mark(read_ahead, hash, job->needs_values), memory_order_relaxed);
}

static void *run_reader(void *context);

/* The caller holds the lock. Each reader that finds more work calls for the next. */
static void call_reader(struct read_ahead *read_ahead) {
    if (read_ahead->idle_count > 0)
        pthread_cond_signal(&read_ahead->has_work);
    else if (read_ahead->reader_count < READERS_MAX && !read_ahead->is_stopping &&
             pthread_create(&read_ahead->readers[read_ahead->reader_count], NULL, run_reader,
                            read_ahead) == 0)
        read_ahead->reader_count++;
}

/* The caller holds the lock, which is released meanwhile. */
static void take_one_key(struct read_ahead *read_ahead) {
    struct read_job *job = read_ahead->first;
    struct bytes key = job->keys[job->taken++];
    if (job->taken == job->count)
        read_ahead->first = job->next;
    if (read_ahead->first)
        call_reader(read_ahead);
    pthread_mutex_unlock(&read_ahead->lock);
    read_key(read_ahead, job, key);
    pthread_mutex_lock(&read_ahead->lock);
    if (++job->done < job->count)
        return;
    read_ahead->bytes -= job->size;
    pthread_mutex_unlock(&read_ahead->lock);
    job->ready(job->context);
    free(job);
    pthread_mutex_lock(&read_ahead->lock);
}

static void *run_reader(void *context) {
    struct read_ahead *read_ahead = context;
    pthread_mutex_lock(&read_ahead->lock);
    while (read_ahead->first || !read_ahead->is_stopping) {
        if (read_ahead->first) {
            take_one_key(read_ahead);
        } else {
            read_ahead->idle_count++;
            pthread_cond_wait(&read_ahead->has_work, &read_ahead->lock);
            read_ahead->idle_count--;
        }
    }
    pthread_mutex_unlock(&read_ahead->lock);
    return NULL;
}

void read_ahead_stop(struct read_ahead *read_ahead) {
    pthread_mutex_lock(&read_ahead->lock);
    read_ahead->is_stopping = true;
    pthread_cond_broadcast(&read_ahead->has_work);
    pthread_mutex_unlock(&read_ahead->lock);
    for (unsigned i = 0; i < read_ahead->reader_count; i++)
        pthread_join(read_ahead->readers[i], NULL);
}

static struct read_job *create_job(const struct bytes keys[], size_t count) {
    size_t size = sizeof(struct read_job) + count * sizeof *keys;
    for (size_t i = 0; i < count; i++)
        size += keys[i].size;
    struct read_job *job = malloc(size);
    if (!job)
        return NULL;
    *job = (struct read_job){.size = size, .count = count};
    char *copy = (char *)(job->keys + count);
    for (size_t i = 0; i < count; copy += keys[i++].size)
        job->keys[i] = (struct bytes){memcpy(copy, keys[i].data, keys[i].size), keys[i].size};
    return job;
}

static bool enqueue(struct read_ahead *read_ahead, struct read_job *job) {
    pthread_mutex_lock(&read_ahead->lock);
    call_reader(read_ahead);
    bool is_taken = read_ahead->reader_count > 0 && read_ahead->bytes + job->size <= JOBS_BYTES_MAX;
    if (is_taken) {
        read_ahead->bytes += job->size;
        *(read_ahead->first ? &read_ahead->last->next : &read_ahead->first) = job;
        read_ahead->last = job;
    }
    pthread_mutex_unlock(&read_ahead->lock);
    return is_taken;
}

bool read_ahead_start(struct read_ahead *read_ahead, pc_item *const items[], size_t count,
                      uint32_t flags, pc_ready *ready, void *context) {
    const struct database *database = read_ahead->database;
    if (!coldness_is_cold(&database->coldness))
        return false;
    bool needs_values = !(flags & PC_NO_VALUE);
    struct bytes keys[JOB_KEYS_MAX];
    size_t cold = 0;
    for (size_t i = 0; i < count && cold < JOB_KEYS_MAX; i++) {
        struct bytes key = {items[i]->key, items[i]->key_size};
        if (key.size <= database->type->key_max && !is_in_memory(read_ahead, key, needs_values))
            keys[cold++] = key;
    }
    struct read_job *job = cold > 0 ? create_job(keys, cold) : NULL;
    if (!job)
        return false;
    job->ready = ready;
    job->context = context;
    job->needs_values = needs_values;
    if (enqueue(read_ahead, job))
        return true;
    free(job);
    return false;
}
