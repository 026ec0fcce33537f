/* The keydir. Each partition is a mapping of its own, so that it grows without a second copy, and
 * leaves no gaps in malloc's heap. */
#include "keydir.h"

#include "log_record.h"

#include <assert.h>
#include <string.h>
#include <sys/mman.h>

enum {
    TAG_BITS = HASH_BITS - PARTITION_BITS,
    SIZE_SHIFT = ADDRESS_BITS - 32,
    SIZE_CODE_BITS = 14,
    USES_SHIFT = SIZE_SHIFT + SIZE_CODE_BITS,
    MANTISSA_BITS = RECORD_SIZE_BITS - 1,
    PAGE = 4096
};

/* How full a partition is, in per cent. */
enum { LOAD_MIN = 60, LOAD_RESIZED = 82, LOAD_MAX = 90 };

static uint64_t low_bits(uint64_t number, unsigned count) {
    return number & ((UINT64_C(1) << count) - 1);
}

/* A size is a floating-point number. */
static uint64_t size_code(uint32_t size) {
    unsigned exponent = (unsigned)(31 - __builtin_clz(size >> MANTISSA_BITS | 1));
    return (exponent << MANTISSA_BITS) + (size >> exponent);
}

static uint32_t size_of(uint64_t code) {
    unsigned exponent = (unsigned)(code >> MANTISSA_BITS);
    exponent -= exponent > 0;
    return (uint32_t)((code - (exponent << MANTISSA_BITS)) << exponent);
}

static uint64_t tag_in(struct keydir_slot slot) {
    return slot.high >> (64 - TAG_BITS);
}

static uint64_t address_in(struct keydir_slot slot) {
    return low_bits(slot.high, SIZE_SHIFT) << 32 | slot.low;
}

static struct keydir_slot pack(const struct entry *entry) {
    return (struct keydir_slot){entry->hash << (64 - TAG_BITS) |
                                    (uint64_t)entry->uses << USES_SHIFT |
                                    size_code(entry->size) << SIZE_SHIFT | entry->address >> 32,
                                (uint32_t)entry->address};
}

static struct entry unpack(unsigned partition, struct keydir_slot slot) {
    return (struct entry){(uint64_t)partition << TAG_BITS | tag_in(slot), address_in(slot),
                          size_of(low_bits(slot.high >> SIZE_SHIFT, SIZE_CODE_BITS)),
                          slot.high >> USES_SHIFT & USES_MAX};
}

static uint32_t home_of(const struct partition *partition, uint64_t tag) {
    return (uint32_t)((tag >> (TAG_BITS - 32)) * partition->capacity >> 32);
}

static bool is_used(const struct partition *partition, uint32_t at) {
    return at < partition->capacity && partition->slots[at].high != 0;
}

/* Where the first entry with this tag is, or would be. */
static uint32_t seek(const struct partition *partition, uint64_t tag) {
    uint32_t at = home_of(partition, tag);
    while (is_used(partition, at - 1) && tag_in(partition->slots[at - 1]) >= tag)
        at--;
    while (is_used(partition, at) && tag_in(partition->slots[at]) < tag)
        at++;
    return at;
}

static struct keydir_slot *find_slot(const struct keydir *keydir, uint64_t hash, uint64_t address) {
    const struct partition *partition = &keydir->partitions[partition_of(hash)];
    uint64_t tag = low_bits(hash, TAG_BITS);
    for (uint32_t at = seek(partition, tag);
         is_used(partition, at) && tag_in(partition->slots[at]) == tag; at++)
        if (address_in(partition->slots[at]) == address)
            return &partition->slots[at];
    return NULL;
}

static size_t bytes_of(uint64_t capacity) {
    return (capacity * sizeof(struct keydir_slot) + PAGE - 1) / PAGE * PAGE;
}

static uint32_t capacity_for(uint64_t count) {
    return (uint32_t)(bytes_of(count * 100 / LOAD_RESIZED + 2) / sizeof(struct keydir_slot));
}

uint64_t keydir_count_for(uint64_t bytes) {
    return (bytes - smaller(bytes, PARTITIONS * PAGE)) / sizeof(struct keydir_slot) / 100 *
           LOAD_RESIZED;
}

/* Changes the size of the mapping, which is `mapped` bytes, to suit a capacity. */
static bool remap(struct keydir *keydir, struct partition *partition, size_t mapped,
                  uint32_t capacity) {
    size_t size = bytes_of(capacity);
    void *slots = partition->slots ? mremap(partition->slots, mapped, size, MREMAP_MAYMOVE)
                                   : mmap(NULL, size, PROT_READ | PROT_WRITE,
                                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (slots == MAP_FAILED)
        return false;
    partition->slots = slots;
    tally_add(&keydir->bytes, size - mapped);
    return true;
}

/* Puts sorted entries in their slots, which are empty. The entries may be in the last slots. */
static void spread(struct partition *partition, struct keydir_slot from[]) {
    for (uint32_t i = 0, at = 0; i < partition->count; i++, at++) {
        struct keydir_slot slot = from[i];
        from[i].high = 0;
        at = (uint32_t)smaller(larger(at, home_of(partition, tag_in(slot))),
                               partition->capacity - partition->count + i);
        partition->slots[at] = slot;
    }
}

static bool resize(struct keydir *keydir, struct partition *partition, uint32_t capacity) {
    uint32_t before = partition->capacity;
    if (capacity > before && !remap(keydir, partition, bytes_of(before), capacity))
        return false;
    uint32_t first = (uint32_t)larger(before, capacity);
    for (uint32_t at = before; at-- > 0;) {
        struct keydir_slot slot = partition->slots[at];
        partition->slots[at].high = 0;
        partition->slots[first - 1] = slot; /* a branch would be hard to predict */
        first -= slot.high != 0;
    }
    partition->capacity = capacity;
    spread(partition, partition->slots + first);
    if (capacity < before)
        remap(keydir, partition, bytes_of(before), capacity);
    return true;
}

void keydir_clear(struct keydir *keydir) {
    for (struct partition *each = keydir->partitions; each < keydir->partitions + PARTITIONS;
         each++) {
        if (each->slots)
            munmap(each->slots, bytes_of(each->capacity));
        *each = (struct partition){0};
    }
    tally_set(&keydir->count, 0);
    tally_set(&keydir->bytes, 0);
}

void keydir_prefetch(const struct keydir *keydir, uint64_t hash) {
    const struct partition *partition = &keydir->partitions[partition_of(hash)];
    if (!partition->slots)
        return;
    const char *home = (char *)&partition->slots[home_of(partition, low_bits(hash, TAG_BITS))];
    __builtin_prefetch(home - 1);
    __builtin_prefetch(home + 63);
}

unsigned keydir_find(const struct keydir *keydir, uint64_t hash, struct entry found[],
                     unsigned max) {
    const struct partition *partition = &keydir->partitions[partition_of(hash)];
    uint64_t tag = low_bits(hash, TAG_BITS);
    unsigned count = 0;
    for (uint32_t at = seek(partition, tag);
         count < max && is_used(partition, at) && tag_in(partition->slots[at]) == tag; at++)
        found[count++] = unpack(partition_of(hash), partition->slots[at]);
    return count;
}

bool keydir_get(const struct keydir *keydir, uint64_t hash, uint64_t address, struct entry *found) {
    const struct keydir_slot *slot = find_slot(keydir, hash, address);
    if (slot)
        *found = unpack(partition_of(hash), *slot);
    return slot != NULL;
}

unsigned keydir_from(const struct keydir *keydir, uint64_t first, struct entry found[],
                     unsigned max) {
    const struct partition *partition = &keydir->partitions[partition_of(first)];
    unsigned count = 0;
    for (uint32_t at = seek(partition, low_bits(first, TAG_BITS));
         count < max && at < partition->capacity; at++)
        if (is_used(partition, at))
            found[count++] = unpack(partition_of(first), partition->slots[at]);
    return count;
}

bool keydir_reserve(struct keydir *keydir, uint64_t hash) {
    struct partition *partition = &keydir->partitions[partition_of(hash)];
    return partition->count < (uint64_t)partition->capacity * LOAD_MAX / 100 ||
           resize(keydir, partition, capacity_for(partition->count));
}

void keydir_insert(struct keydir *keydir, const struct entry *entry) {
    struct partition *partition = &keydir->partitions[partition_of(entry->hash)];
    struct keydir_slot *slots = partition->slots;
    uint32_t at = seek(partition, low_bits(entry->hash, TAG_BITS));
    uint32_t gap = at;
    assert(slots && partition->count < partition->capacity);
    while (is_used(partition, gap))
        gap++;
    if (gap < partition->capacity) {
        memmove(slots + at + 1, slots + at, (gap - at) * sizeof *slots);
    } else {
        for (gap = --at; is_used(partition, gap);)
            gap--;
        memmove(slots + gap, slots + gap + 1, (at - gap) * sizeof *slots);
    }
    slots[at] = pack(entry);
    partition->count++;
    tally_set(&keydir->count, tally_get(&keydir->count) + 1);
}

void keydir_update(struct keydir *keydir, uint64_t address, const struct entry *entry) {
    struct keydir_slot *slot = find_slot(keydir, entry->hash, address);
    assert(slot);
    *slot = pack(entry);
}

void keydir_remove(struct keydir *keydir, uint64_t hash, uint64_t address) {
    struct partition *partition = &keydir->partitions[partition_of(hash)];
    struct keydir_slot *slots = partition->slots;
    struct keydir_slot *slot = find_slot(keydir, hash, address);
    assert(slot);
    uint32_t gap = (uint32_t)(slot - slots);
    for (; is_used(partition, gap + 1) && home_of(partition, tag_in(slots[gap + 1])) <= gap; gap++)
        slots[gap] = slots[gap + 1];
    for (; is_used(partition, gap - 1) && home_of(partition, tag_in(slots[gap - 1])) >= gap; gap--)
        slots[gap] = slots[gap - 1];
    slots[gap].high = 0;
    partition->count--;
    tally_set(&keydir->count, tally_get(&keydir->count) - 1);
    if (partition->count < (uint64_t)partition->capacity * LOAD_MIN / 100 &&
        capacity_for(partition->count) < partition->capacity)
        resize(keydir, partition, capacity_for(partition->count));
}

uint32_t keydir_export(const struct keydir *keydir, unsigned number, uint64_t limit,
                       struct keydir_slot to[]) {
    const struct partition *partition = &keydir->partitions[number];
    uint32_t count = 0;
    for (uint32_t at = 0; at < partition->capacity && count < partition->count; at++) {
        to[count] = partition->slots[at];
        count += (to[count].high != 0) & (address_in(to[count]) < limit);
    }
    return count;
}

bool keydir_import(struct keydir *keydir, unsigned number, struct keydir_slot from[],
                   uint32_t count, keydir_filter *keep, void *context) {
    struct partition *partition = &keydir->partitions[number];
    if (count == 0)
        return true;
    if (!remap(keydir, partition, 0, capacity_for(count)))
        return false;
    partition->capacity = capacity_for(count);
    for (uint32_t i = 0; i < count; i++) {
        struct entry entry = unpack(number, from[i]);
        if (from[i].high != 0 && keep(context, &entry))
            from[partition->count++] = from[i];
    }
    spread(partition, from);
    tally_add(&keydir->count, partition->count);
    return true;
}
