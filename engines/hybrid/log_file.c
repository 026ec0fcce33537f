/* The log's file. */
#include "log_file.h"

#include "kit/wakeup.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { ROOT_COPIES = 2, ROOT_SPACING = SLOTS_OFFSET / ROOT_COPIES };

uint64_t random_number(void) {
    uint64_t number = (uint64_t)monotonic_time();
    (void)!getrandom(&number, sizeof number, 0);
    return number | 1;
}

/* Small segments keep the cleaner's reserve a small part of the disk. Large ones are kinder to an
 * SSD, and fewer; but the cleaner needs memory for one. */
static unsigned choose_segment_shift(const struct options *options, int fd) {
    enum { SEGMENTS_MIN = 128, SEGMENTS_MAX = 1 << 16, SMALL_SHIFT = 20, USUAL_SHIFT = 22 };
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_FSIZE, &limit);
    uint64_t room =
        options->max_size ? options->max_size : smaller(file_volume(fd).free, limit.rlim_cur);
    uint64_t largest = larger(options->memory_limit / 32, 1 << SMALL_SHIFT);
    unsigned shift = SEGMENT_SHIFT_MIN;
    while (shift < SEGMENT_SHIFT_MAX && UINT64_C(2) << shift <= largest &&
           room >> shift >= (shift < USUAL_SHIFT ? 2 * SEGMENTS_MIN : SEGMENTS_MAX))
        shift++;
    return shift;
}

/* What the kernel has read ahead for another program, it may cache in units of many pages. A bad
 * sector fails all of its unit, but only one page of a direct read. */
bool log_file_read(const struct log_file *file, char *to, size_t size, uint64_t offset) {
    _Alignas(PAGE_SIZE_MIN) char page[PAGE_SIZE_MIN];
    const size_t before = offset % sizeof page;
    if (file_read(file->fd, to, size, offset))
        return true;
    int error = errno;
    log_file_touch_pages(page, sizeof page);
    ssize_t count = pread(file->direct_fd, page, sizeof page, (off_t)(offset - before));
    if (count >= 0 || errno == EBADF || errno == EINVAL) /* the last two: no direct reads here */
        errno = error;
    if (count < (ssize_t)(before + size))
        return false;
    memcpy(to, page + before, size);
    return true;
}

bool log_file_write_root(int fd, const struct root *root) {
    char bytes[ROOT_SIZE];
    root_encode(bytes, root);
    return file_write(fd, bytes, sizeof bytes, 0) &&
           file_write(fd, bytes, sizeof bytes, ROOT_SPACING);
}

/* The descriptor syncs each copy before the next is touched. */
bool log_file_save_root(struct log_file *file, const struct root *changed) {
    struct root root = *changed;
    root.generation = ++file->root.generation;
    if (!log_file_write_root(file->root_fd, &root))
        return false;
    file->root = root;
    return true;
}

static enum root_state read_root(struct log_file *file) {
    enum root_state best = ROOT_FOREIGN;
    for (unsigned copy = 0; copy < ROOT_COPIES; copy++) {
        char bytes[ROOT_SIZE];
        struct root root;
        enum root_state state = log_file_read(file, bytes, sizeof bytes, copy * ROOT_SPACING)
                                    ? root_decode(bytes, &root)
                                    : ROOT_FOREIGN;
        if (state == ROOT_OK && (best != ROOT_OK || root.generation > file->root.generation))
            file->root = root;
        if (state > best)
            best = state;
    }
    return best;
}

/* A crash while it was being created may have left zeros, or a part of the first root. */
static bool is_unwritten(int fd) {
    char bytes[ROOT_SIZE] = {0};
    off_t size = file_size(fd);
    if (size < 0 || size > ROOT_SIZE || !file_read(fd, bytes, (size_t)size, 0))
        return false;
    return memcmp(bytes, bytes + 1, sizeof bytes - 1) == 0 && bytes[0] == 0;
}

static const char *load_root(struct log_file *file, const struct options *options) {
    static const char *const faults[] = {
        [ROOT_FOREIGN] = "it is not a database of the hybrid engine",
        [ROOT_DAMAGED] = "both copies of its header are damaged; restore a backup",
        [ROOT_NEWER] = "it has a newer format; use the release that wrote it"};
    if (!is_unwritten(file->fd) && file_size(file->fd) < ROOT_SIZE)
        return "it is truncated, or not a database of the hybrid engine";
    if (!is_unwritten(file->fd))
        return faults[read_root(file)];
    struct root root = {.segment_shift = choose_segment_shift(options, file->fd),
                        .first_sequence = 1};
    file_overwrite_in_place(file->fd);
    return hasher_init(&root.hasher) && log_file_save_root(file, &root) &&
                   file_sync_folder(options->log.text)
               ? NULL
               : strerror(errno);
}

/* Returns 0 if no direct read works. btrfs does not refuse one of less than a page, but sends it
 * through the page cache. One root may be on a bad sector. */
static uint32_t probe_alignment(int fd) {
    enum { SECTOR = 512 };
    _Alignas(PAGE_SIZE_MIN) char probe[2 * PAGE_SIZE_MIN];
    uint32_t smallest = file_is_on_btrfs(fd) ? PAGE_SIZE_MIN : SECTOR;
    log_file_touch_pages(probe, sizeof probe);
    for (uint32_t size = smallest; size <= PAGE_SIZE_MIN; size *= 8)
        for (unsigned copy = 0; copy < ROOT_COPIES; copy++)
            if (pread(fd, probe + size, size, copy * ROOT_SPACING + size % PAGE_SIZE_MIN) > 0)
                return size;
    return 0;
}

/* Some file systems take O_DIRECT, and then refuse every read, or cache it after all. Even so the
 * descriptor is not the one with the lock, since io_uring holds on to it for a moment after a
 * kill. */
static void settle_direct_reads(struct log_file *file, const char *path) {
    file->alignment = file->direct_fd >= 0 ? probe_alignment(file->direct_fd) : 0;
    if (file->alignment == 0) {
        if (file->direct_fd >= 0)
            close(file->direct_fd);
        file->direct_fd = open(path, O_RDONLY | O_CLOEXEC);
        file->alignment = 1;
    }
    (void)posix_fadvise(file->direct_fd, 0, 0, POSIX_FADV_RANDOM);
}

pc_status log_file_open(struct log_file *file, const struct options *options, const pc_host *host) {
    const char *path = options->log.text;
    *file = (struct log_file){.fd = file_open_locked(host, path),
                              .direct_fd = -1,
                              .root_fd = -1,
                              .root_lock = PTHREAD_MUTEX_INITIALIZER};
    if (file->fd < 0)
        return PC_INVALID;
    file->direct_fd = open(path, O_RDONLY | O_DIRECT | O_CLOEXEC);
    file->root_fd = open(path, O_RDWR | O_DSYNC | O_CLOEXEC);
    const char *fault = file->root_fd < 0 ? strerror(errno) : load_root(file, options);
    if (fault)
        return file_refuse(host, path, fault);
    file->hasher = file->root.hasher;
    file->seed = hash_key(&file->hasher, "", 0);
    (void)posix_fadvise(file->fd, 0, 0, POSIX_FADV_RANDOM);
    settle_direct_reads(file, path);
    return file->direct_fd >= 0 ? PC_OK : file_refuse(host, path, strerror(errno));
}

void log_file_close(struct log_file *file) {
    if (file->direct_fd >= 0)
        close(file->direct_fd);
    if (file->root_fd >= 0)
        close(file->root_fd);
    if (file->fd >= 0)
        close(file->fd);
}

static uint64_t header_offset(uint32_t slot, unsigned shift, bool is_copy) {
    return file_offset_of(((uint64_t)slot + is_copy) << shift) -
           (is_copy ? SEGMENT_HEADER_SIZE : 0);
}

bool log_file_read_header(const struct log_file *file, uint32_t slot, unsigned shift,
                          struct segment_header *header) {
    char bytes[SEGMENT_HEADER_SIZE];
    bool is_readable = false;
    *header = (struct segment_header){0};
    for (unsigned copy = 0; copy < 2; copy++) {
        if (!log_file_read(file, bytes, sizeof bytes, header_offset(slot, shift, copy)))
            continue;
        is_readable = true;
        if (segment_header_decode(bytes, header, file->seed + slot))
            break;
    }
    return is_readable;
}

/* Where a page cannot be read, only the whole of it can be written. */
bool log_file_erase_header(const struct log_file *file, uint32_t slot, unsigned shift) {
    char page[PAGE_SIZE_MIN] = {0};
    segment_header_encode(page, &(struct segment_header){0}, file->seed + slot);
    if (!file_write(file->fd, page, sizeof page, header_offset(slot, shift, false)))
        return false;
    (void)file_write(file->fd, page, SEGMENT_HEADER_SIZE, header_offset(slot, shift, true));
    return true;
}

/* Where reads are not direct, cached roots would say nothing of the disk. */
bool log_file_is_readable(const struct log_file *file) {
    _Alignas(PAGE_SIZE_MIN) char page[PAGE_SIZE_MIN];
    int error = errno;
    bool is_readable = error == EIO || error == EBADMSG || error == EILSEQ || error == ENODATA;
    (void)posix_fadvise(file->fd, 0, SLOTS_OFFSET, POSIX_FADV_DONTNEED);
    log_file_touch_pages(page, sizeof page);
    is_readable = is_readable && (file_read(file->direct_fd, page, sizeof page, 0) ||
                                  file_read(file->direct_fd, page, sizeof page, ROOT_SPACING));
    errno = error;
    return is_readable;
}

void log_file_advise(const struct log_file *file, uint64_t address, uint64_t size, bool is_needed) {
    (void)posix_fadvise(file->fd, (off_t)file_offset_of(address), (off_t)size,
                        is_needed ? POSIX_FADV_WILLNEED : POSIX_FADV_DONTNEED);
}
