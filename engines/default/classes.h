/* The slab classes: which chunk sizes exist, and which one an item gets. */
#ifndef DEFAULT_CLASSES_H
#define DEFAULT_CLASSES_H

#include "chunk.h"

enum { CLASS_SIZE_MIN = 24, CLASS_SIZE_MAX = 1 << 16 };

/* Pages are small so that many fine classes cost little, and so that moving one is quick. */
enum { SMALLEST_PAGE_SHIFT = 15, FEWEST_PER_PAGE = 4 };

enum { SHARDS_MAX = 64 };

/* Each shard leaves a page of each class half empty, so a small cache gets few. */
static inline unsigned shard_count_for(uint64_t memory_limit, uint64_t threads) {
    enum { BYTES_PER_SHARD = 32 << 20, SHARDS_PER_THREAD = 8 };
    if (threads < 2)
        return 1;
    unsigned count = 2;
    while (count < SHARDS_MAX && count < threads * SHARDS_PER_THREAD &&
           memory_limit / count / 2 >= BYTES_PER_SHARD)
        count *= 2;
    return count;
}

struct class_plan {
    const char *sizes;    /* "96:200:1100", or NULL to use the next two */
    double growth_factor; /* from one class to the next */
    uint64_t min_size;    /* room for key and value in the first class */
    uint32_t prefix;      /* bytes that the eviction policy keeps before each chunk */
};

struct size_class {
    uint32_t chunk_size; /* with the prefix */
    uint32_t per_page;
};

/* Classes are numbered from 1. The last, `blob_class`, holds the chunks that point to blobs. */
struct classes {
    struct size_class by_id[PC_GROUP_MAX + 1];
    uint8_t blob_class;
    unsigned page_shift;
    uint32_t prefix;
    uint8_t id_by_size[CLASS_SIZE_MAX / CHUNK_ALIGNMENT + 1];
};

/* Returns NULL, or what is wrong with the plan. */
const char *classes_init(struct classes *classes, const struct class_plan *plan);

/* The smallest class with room for a chunk of `size` bytes, else the blob class. */
static inline uint8_t class_for(const struct classes *classes, size_t size) {
    size += classes->prefix;
    if (size > CLASS_SIZE_MAX)
        return classes->blob_class;
    return classes->id_by_size[(size + CHUNK_ALIGNMENT - 1) / CHUNK_ALIGNMENT];
}

#endif
