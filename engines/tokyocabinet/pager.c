/* The pager. */
#include "pager.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SMALLEST_MAP = 64 << 20, BITS = 64 };

static uint64_t map_size_for(uint64_t file_size) {
    return (2 * file_size / SMALLEST_MAP + 1) * SMALLEST_MAP;
}

static size_t bitmap_size(const struct pager *pager, uint64_t map_size) {
    return map_size / pager->page_size / BITS * sizeof *pager->dirty;
}

/* With -k, a mapping is read whole and locked as it is made. So it starts as one page. */
static char *map_unlocked(int fd, bool is_private, uint64_t size) {
    char *page =
        mmap(NULL, 1, PROT_NONE, is_private ? MAP_PRIVATE | MAP_NORESERVE : MAP_SHARED, fd, 0);
    if (page == MAP_FAILED)
        return NULL;
    munlock(page, 1);
    char *map = mprotect(page, 1, PROT_READ | PROT_WRITE) == 0
                    ? mremap(page, 1, size, MREMAP_MAYMOVE)
                    : MAP_FAILED;
    if (map == MAP_FAILED) {
        munmap(page, 1);
        return NULL;
    }
    if (is_private) /* past RAM, reading ahead of a random look-up only pushes other pages out */
        (void)madvise(map, size, MADV_RANDOM);
    return map;
}

bool pager_open(struct pager *pager, int fd, struct undo_log *log) {
    off_t size = file_size(fd);
    if (size < 0)
        return false;
    struct pager opened = {.fd = fd,
                           .log = log,
                           .map_size = map_size_for((uint64_t)size),
                           .file_size = (uint64_t)size,
                           .page_size = (uint64_t)sysconf(_SC_PAGESIZE)};
    opened.dirty = calloc(1, bitmap_size(&opened, opened.map_size));
    opened.map = opened.dirty ? map_unlocked(fd, log != NULL, opened.map_size) : NULL;
    if (!opened.map) {
        free(opened.dirty);
        return false;
    }
    pager_close(pager);
    *pager = opened;
    return true;
}

void pager_close(struct pager *pager) {
    if (pager->map)
        munmap(pager->map, pager->map_size);
    free(pager->dirty);
    *pager = (struct pager){0};
}

bool pager_allocate(struct pager *pager, uint64_t size) {
    if (!file_allocate(pager->fd, pager->file_size, size))
        return false;
    pager->file_size = larger(size, pager->file_size);
    return true;
}

bool pager_remap(struct pager *pager) {
    if (pager->file_size <= pager->map_size)
        return true;
    uint64_t size = map_size_for(pager->file_size);
    size_t kept = bitmap_size(pager, pager->map_size);
    uint64_t *dirty = realloc(pager->dirty, bitmap_size(pager, size));
    if (!dirty)
        return false;
    pager->dirty = dirty;
    memset((char *)dirty + kept, 0, bitmap_size(pager, size) - kept);
    char *map = mremap(pager->map, pager->map_size, size, MREMAP_MAYMOVE);
    if (map == MAP_FAILED)
        return false;
    pager->map = map;
    pager->map_size = size;
    return true;
}

bool pager_trim(struct pager *pager, uint64_t size) {
    size = pager->dirty_bytes ? larger(size, pager->log->old_size) : size;
    if (pager->file_size <= size || ftruncate(pager->fd, (off_t)size) != 0)
        return false;
    pager->file_size = size;
    return true;
}

void pager_begin(struct pager *pager) {
    assert(pager->dirty_bytes == 0);
    undo_begin(pager->log, pager->map);
}

static bool is_dirty(const struct pager *pager, uint64_t page) {
    return pager->dirty[page / BITS] >> page % BITS & 1;
}

char *pager_fill(struct pager *pager, uint64_t offset, uint64_t size) {
    assert(offset + size <= smaller(pager->file_size, pager->map_size));
    for (uint64_t page = offset / pager->page_size;
         pager->log && page * pager->page_size < offset + size; page++) {
        if (is_dirty(pager, page))
            continue;
        pager->dirty[page / BITS] |= (uint64_t)1 << page % BITS;
        pager->dirty_bytes += pager->page_size;
    }
    return pager->map + offset;
}

char *pager_change(struct pager *pager, uint64_t offset, uint64_t size) {
    if (pager->log)
        undo_add(pager->log, offset, (struct bytes){pager->map + offset, size});
    return pager_fill(pager, offset, size);
}

struct run {
    uint64_t start, end;
};

/* Moves on to the next run of dirty pages. */
static bool next_run(const struct pager *pager, struct run *run) {
    uint64_t count = pager->map_size / pager->page_size;
    uint64_t page = run->end / pager->page_size;
    while (page < count && !is_dirty(pager, page))
        page += pager->dirty[page / BITS] ? 1 : BITS - page % BITS;
    run->start = page * pager->page_size;
    while (page < count && is_dirty(pager, page))
        page++;
    run->end = page * pager->page_size;
    return run->start < run->end;
}

/* Drops the private pages, so that the mapping shows the file's again. */
static void end_transaction(struct pager *pager) {
    for (struct run run = {0}; next_run(pager, &run);) {
        int failed = madvise(pager->map + run.start, run.end - run.start, MADV_DONTNEED);
        assert(!failed);
    }
    memset(pager->dirty, 0, bitmap_size(pager, pager->map_size));
    pager->dirty_bytes = 0;
    undo_forget(pager->log);
}

void pager_roll_back(struct pager *pager) {
    end_transaction(pager);
}

static bool write_pages(const struct pager *pager) {
    for (struct run run = {0}; next_run(pager, &run);)
        if (run.start < pager->file_size &&
            !file_write(pager->fd, pager->map + run.start,
                        smaller(run.end, pager->file_size) - run.start, run.start))
            return false;
    return fdatasync(pager->fd) == 0;
}

bool pager_commit(struct pager *pager) {
    if (pager->dirty_bytes == 0)
        return true;
    if (!undo_write(pager->log) || !write_pages(pager) || !undo_empty(pager->log))
        return false;
    end_transaction(pager); /* the private pages now equal the file's, so readers may meet either */
    return true;
}
