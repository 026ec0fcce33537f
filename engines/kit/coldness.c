/* Whether the backend's reads have been waiting for the disk lately. */
#include "coldness.h"

#include <sys/resource.h>

enum { QUICKEST_DISK = 20000, PER_KEY = 2000, PER_BYTE = 1 }; /* nanoseconds */
enum { EARNED = 32, CREDIT_MAX = 1024 };

/* A read is also slow if it waits for a lock or for the processor. */
static bool has_read_from_disk(struct coldness *coldness) {
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    uint64_t reads = (uint64_t)(usage.ru_inblock + usage.ru_majflt);
    return atomic_exchange(&coldness->disk_reads, reads) != reads;
}

uint64_t coldness_bytes_read_by_thread(void) {
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    return (uint64_t)usage.ru_inblock * 512;
}

bool coldness_note(struct coldness *coldness, size_t keys, size_t bytes, int64_t duration) {
    int credit = atomic_load_explicit(&coldness->credit, memory_order_relaxed);
    bool is_slow = duration > (int64_t)(QUICKEST_DISK + keys * PER_KEY + bytes * PER_BYTE);
    bool has_waited = is_slow && (credit >= CREDIT_MAX || has_read_from_disk(coldness));
    int change = has_waited && credit < CREDIT_MAX ? EARNED : credit > 0 ? -(int)keys : 0;
    if (change != 0)
        atomic_store_explicit(&coldness->credit, credit + change, memory_order_relaxed);
    return has_waited;
}
