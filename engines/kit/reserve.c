/* The reserve. The file's bytes are never read or written. */
#include "reserve.h"

#include "bytes.h"

#include <fcntl.h>
#include <unistd.h>

enum { BLOCK = 4096, STEP = 32 << 10, SMALLEST_BUDGET = 128 << 10 };

static struct path path_of(const char *database) {
    return path_with(database, ".reserve");
}

static uint64_t whole_steps(uint64_t size) {
    return (size + STEP - 1) / STEP * STEP;
}

static bool open_file(struct reserve *reserve) {
    if (reserve->fd < 0 && (reserve->fd = file_open_own(reserve->path.text, O_CREAT)) >= 0)
        reserve->size = file_size(reserve->fd) > 0 ? (uint64_t)file_size(reserve->fd) : 0;
    return reserve->fd >= 0;
}

void reserve_init(struct reserve *reserve, const char *database, uint64_t budget_max,
                  uint64_t allowance_max) {
    *reserve = (struct reserve){.path = path_of(database),
                                .fd = -1,
                                .budget_max = budget_max,
                                .allowance_max = allowance_max};
    open_file(reserve);
}

void reserve_close(struct reserve *reserve) {
    if (reserve->fd >= 0)
        close(reserve->fd);
}

bool reserve_discard(const char *database) {
    return unlink(path_of(database).text) == 0;
}

void reserve_plan(struct reserve *reserve, uint64_t database_size) {
    struct volume volume = open_file(reserve) ? file_volume(reserve->fd) : (struct volume){0};
    reserve->room = volume.free + reserve->size;
    uint64_t budget = smaller(reserve->budget_max, smaller(database_size / 8, reserve->room / 64));
    reserve->budget = whole_steps(larger(budget, SMALLEST_BUDGET));
    reserve->allowance = whole_steps(smaller(reserve->allowance_max, volume.size / 32)) + 2 * STEP;
}

static bool set_size(struct reserve *reserve, uint64_t size) {
    bool done = size < reserve->size
                    ? ftruncate(reserve->fd, (off_t)size) == 0
                    : reserve->fd >= 0 && file_allocate(reserve->fd, reserve->size, size);
    if (done)
        reserve->size = size;
    return done;
}

static bool resize(struct reserve *reserve, uint64_t size) {
    if (size == reserve->size)
        return true;
    /* btrfs frees only the whole of an allocation, so the floor must be one of its own. */
    if (reserve->size < RESERVE_FLOOR && size > RESERVE_FLOOR && !set_size(reserve, RESERVE_FLOOR))
        return false;
    return set_size(reserve, size);
}

bool reserve_restore(struct reserve *reserve, uint64_t pending) {
    uint64_t unused = reserve->allowance - smaller(pending, reserve->allowance);
    uint64_t target = whole_steps(reserve_working_space(reserve) + pending + 2 * unused);
    if (resize(reserve, target))
        return true;
    for (uint64_t part = (target - smaller(target, reserve->size)) / 2; part >= STEP; part /= 2)
        resize(reserve, reserve->size + part / STEP * STEP);
    return false;
}

bool reserve_cover(struct reserve *reserve, uint64_t pending) {
    uint64_t needed = whole_steps(reserve_working_space(reserve) + pending);
    return reserve->size >= needed || resize(reserve, needed + whole_steps(pending / 2)) ||
           resize(reserve, needed);
}

bool reserve_spend(struct reserve *reserve, uint64_t wanted, uint64_t kept) {
    uint64_t spare = reserve->size - smaller(reserve->size, whole_steps(kept));
    uint64_t part = reserve->size > RESERVE_FLOOR ? whole_steps(wanted) : BLOCK;
    return spare > 0 && resize(reserve, reserve->size - smaller(spare, part));
}
