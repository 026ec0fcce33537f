/* One database file, open in the library. The library's handle is a public structure; this file and
 * transaction.c set its mapping and its undo log for it, which it has no functions for. */
#include "cabinet.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { FREE_POOL_POWER = 12, SMALLEST_MAP = 64 << 20, BUILD_STEP = 1 << 20 };

bool cabinet_open(struct cabinet *cabinet, int fd, const char *path, uint64_t bucket_count) {
    *cabinet = (struct cabinet){.fd = fd, .library = tchdbnew()};
    TCHDB *library = cabinet->library;
    tchdbtune(library, (int64_t)bucket_count, ALIGNMENT_POWER, FREE_POOL_POWER, HDBTLARGE);
    tchdbsetxmsiz(library, 0);
    errno = EIO;
    if (!tchdbopen(library, path, HDBOWRITER | HDBONOLCK))
        return false;
    /* The library would refuse a second file of this name, which a rebuild needs. */
    tcpathunlock(library->rpath);
    library->fbpnum = 0; /* the list of free blocks has no checksum; a rebuild gets them back */
    return cabinet_map(cabinet, false, 0);
}

bool cabinet_create(struct cabinet *cabinet, const char *path, uint64_t bucket_count) {
    unlink(path);
    *cabinet = (struct cabinet){.fd = file_open_own(path, O_CREAT | O_EXCL)};
    return cabinet->fd >= 0 && file_lock(cabinet->fd) &&
           cabinet_open(cabinet, cabinet->fd, path, bucket_count);
}

void cabinet_close(struct cabinet *cabinet) {
    TCHDB *library = cabinet->library;
    if (library && library->fd >= 0) {
        /* As a reader it only unmaps, and then no more than the size of the file. */
        free(library->fbpool);
        library->omode = HDBOREADER;
        library->fsiz = library->xmsiz > library->msiz ? library->xmsiz : library->msiz;
        library->tran = false;
        library->walfd = -1;
    }
    if (library)
        tchdbdel(library);
    if (cabinet->fd >= 0)
        close(cabinet->fd);
    *cabinet = (struct cabinet){.fd = -1};
}

bool cabinet_can_map(const struct cabinet *cabinet, uint64_t growth) {
    return cabinet->library->fsiz + growth < cabinet->library->xmsiz;
}

bool cabinet_map(struct cabinet *cabinet, bool privately, uint64_t growth) {
    TCHDB *library = cabinet->library;
    size_t size = 2 * (library->fsiz + growth) + SMALLEST_MAP;
    char *map = mmap(NULL, size, PROT_READ | PROT_WRITE,
                     privately ? MAP_PRIVATE | MAP_NORESERVE : MAP_SHARED, cabinet->fd, 0);
    if (map == MAP_FAILED)
        return false;
    munlock(map, size); /* -k is for memory, not for a file that may be larger */
    if (privately) /* past RAM, reading ahead of a random look-up only pushes other pages out */
        (void)madvise(map, size, MADV_RANDOM);
    munmap(library->map, library->xmsiz > library->msiz ? library->xmsiz : library->msiz);
    library->map = map;
    library->ba64 = (uint64_t *)(map + HEADER_SIZE);
    library->xmsiz = size;
    library->xfsiz = size; /* so that it never changes the file's size itself */
    return true;
}

bool cabinet_reserve(struct cabinet *cabinet, uint64_t growth) {
    errno = growth ? posix_fallocate(cabinet->fd, (off_t)cabinet->library->fsiz, (off_t)growth) : 0;
    cabinet->reserved = errno ? 0 : cabinet->library->fsiz + growth;
    return errno == 0;
}

bool cabinet_change(struct cabinet *cabinet, struct bytes key, struct bytes record) {
    TCHDB *library = cabinet->library;
    bool changed =
        record.size ? tchdbput(library, key.data, (int)key.size, record.data, (int)record.size)
                    : tchdbout(library, key.data, (int)key.size) || tchdbecode(library) == TCENOREC;
    /* It may succeed and yet be fatal: it ignores a failure to log a change of a bucket. */
    if (changed && !library->fatal)
        return true;
    if (tchdbecode(library) != TCEWRITE)
        errno = EBADMSG;
    return false;
}

bool cabinet_add(struct cabinet *cabinet, struct bytes key, struct bytes record) {
    uint64_t growth = key.size + record.size + RECORD_OVERHEAD_MAX;
    uint64_t step =
        cabinet->library->fsiz / 16 < BUILD_STEP ? cabinet->library->fsiz / 16 : BUILD_STEP;
    return (cabinet->library->fsiz + growth <= cabinet->reserved ||
            cabinet_reserve(cabinet, growth + step)) &&
           (cabinet_can_map(cabinet, growth) || cabinet_map(cabinet, false, growth)) &&
           cabinet_change(cabinet, key, record);
}

bool cabinet_install(struct cabinet *cabinet, const struct seal *seal, uint64_t commits,
                     const char *from, const char *to) {
    TCHDB *library = cabinet->library;
    seal_encode(library->map + AT_SEAL, seal);
    put_number(library->map + AT_COMMITS, commits, 8);
    return tchdbmemsync(library, false) && msync(library->map, library->fsiz, MS_SYNC) == 0 &&
           ftruncate(cabinet->fd, (off_t)library->fsiz) == 0 && cabinet_map(cabinet, true, 0) &&
           file_replace(cabinet->fd, from, to);
}
