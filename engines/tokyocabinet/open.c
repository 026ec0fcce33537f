/* Opening and closing the database. Nothing is written to a file before it has passed every check,
 * and a new one gets its name only when it is whole. */
#include "base.h"
#include "undo.h"
#include "yield.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static pc_status refuse(const struct base *base, const char *why) {
    return file_refuse(base->setup->host, base->setup->path, why);
}

static pc_status read_header(const struct base *base, int fd, char header[HEADER_SIZE],
                             struct seal *seal) {
    static const char magic[] = "ToKyO CaBiNeT";
    off_t size = file_size(fd);
    memset(header, 0, HEADER_SIZE);
    if (size < 0 || !file_read(fd, header, size < HEADER_SIZE ? (size_t)size : HEADER_SIZE, 0))
        return refuse(base, strerror(errno));
    if (memcmp(header, magic, sizeof magic - 1) != 0)
        return refuse(base, "it is not a Tokyo Cabinet database; choose another file with -O path");
    if (size < HEADER_SIZE)
        return refuse(base, "it is truncated; restore a backup");
    enum seal_state state = seal_decode((struct bytes){header + AT_SEAL, SEAL_SIZE}, seal);
    if (state == SEAL_ABSENT)
        return refuse(base, "it is a Tokyo Cabinet file that plugcached did not write; "
                            "copy it into a new one with -O path=NEW,import=FILE");
    return file_check_seal(base->setup->host, base->setup->path, state);
}

static bool library_agrees(const char *path, const char header[HEADER_SIZE]) {
    TCHDB *reader = tchdbnew();
    bool agrees = tchdbopen(reader, path, HDBOREADER | HDBONOLCK)
                      ? tchdbbnum(reader) == layout_of(header).bucket_count
                      : tchdbecode(reader) != TCEMMAP;
    tchdbdel(reader);
    return agrees;
}

static pc_status open_existing(struct base *base, int fd, struct seal *seal) {
    const struct base_setup *setup = base->setup;
    char header[HEADER_SIZE];
    base->cabinet.fd = fd;
    pc_status status = read_header(base, fd, header, seal);
    if (status == PC_OK && !undo_recover(setup->host, base->log_path.text, fd, header))
        status = file_refuse(setup->host, base->log_path.text, strerror(errno));
    if (status == PC_OK)
        status = read_header(base, fd, header, seal);
    if (status != PC_OK)
        return status;
    const char *fault = layout_check_header(header, (uint64_t)file_size(fd));
    if (!fault && !library_agrees(setup->path, header))
        fault = "it was written by a Tokyo Cabinet library of the other byte order; "
                "move its items with plugcachectl dump and restore";
    if (fault)
        return refuse(base, fault);
    if (setup->config->settings[OPTION_IMPORT].text)
        setup->host->log(setup->host, PC_LOG_ERROR, "%s exists, so nothing is imported into it",
                         setup->path);
    /* Marked as open, the library does not load its list of free blocks, which it would trust. */
    header[AT_FLAGS] = HDBFOPEN;
    if (!file_write(fd, header + AT_FLAGS, 1, AT_FLAGS) ||
        !cabinet_open(&base->cabinet, fd, setup->path, 0) ||
        !cabinet_map(&base->cabinet, true, 0) || (setup->sync && fsync(fd) != 0))
        return refuse(base, strerror(errno));
    return PC_OK;
}

static pc_status create(struct base *base, struct seal *seal) {
    const struct base_setup *setup = base->setup;
    const char *source = setup->config->settings[OPTION_IMPORT].text;
    const char *draft = base->new_path.text;
    pc_status status = PC_OK;
    if (source)
        status = import_plain(setup, source, draft, &base->cabinet, &seal->ledger);
    else if (!cabinet_create(&base->cabinet, draft, FEWEST_BUCKETS))
        status = refuse(base, strerror(errno));
    if (status == PC_OK && (!cabinet_install(&base->cabinet, seal, 0, draft, setup->path) ||
                            !file_sync_folder(setup->path)))
        status = refuse(base, strerror(errno));
    return status;
}

static void init_readers_lock(struct base *base) {
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    /* Otherwise a steady stream of readers would keep the keeper out for ever. */
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&base->readers, &attributes);
    pthread_rwlockattr_destroy(&attributes);
}

pc_status base_open(const struct base_setup *setup, struct seal *seal, struct base **result) {
    struct base *base = malloc(sizeof *base);
    if (!base)
        return file_refuse(setup->host, setup->path, "out of memory");
    *base = (struct base){.setup = setup,
                          .new_path = path_with(setup->path, ".new"),
                          .log_path = path_with(setup->path, ".wal"),
                          .cabinet.fd = -1,
                          .successor.fd = -1};
    init_readers_lock(base);
    stop_library_yields();
    int fd = file_open_locked(setup->host, setup->path);
    bool is_new = fd >= 0 && file_size(fd) == 0;
    pc_status status = fd < 0   ? PC_INVALID
                       : is_new ? create(base, seal)
                                : open_existing(base, fd, seal);
    if (is_new || status == PC_OK)
        unlink(base->new_path.text);
    if (is_new && status != PC_OK)
        unlink(setup->path);
    if (is_new)
        close(fd);
    if (status == PC_OK && !transactions_open(&base->transactions, &base->cabinet, &base->readers,
                                              base->log_path.text, setup->sync))
        status = file_refuse(setup->host, base->log_path.text, strerror(errno));
    if (status != PC_OK) {
        base_close(base);
        return status;
    }
    base->size = base->cabinet.library->fsiz;
    *result = base;
    return PC_OK;
}

/* The library keeps a file marked as open while it has it, and tchmgr shows that as a warning. */
static bool mark_closed(int fd) {
    return file_write(fd, "", 1, AT_FLAGS);
}

bool base_sync(struct base *base) {
    if (!transactions_finish(&base->transactions) || !mark_closed(base->cabinet.fd) ||
        fsync(base->cabinet.fd) != 0 || !file_sync_folder(base->setup->path))
        return false;
    unlink(base->log_path.text);
    return true;
}

void base_close(struct base *base) {
    rebuild_abandon(base);
    transactions_close(&base->transactions);
    cabinet_close(&base->cabinet);
    pthread_rwlock_destroy(&base->readers);
    free(base);
}

bool base_copy(struct base *base, const char *path, int fd, const struct seal *seal) {
    char bytes[SEAL_SIZE];
    (void)path;
    seal_encode(bytes, seal);
    return file_copy(base->cabinet.fd, fd, base->cabinet.library->fsiz) && mark_closed(fd) &&
           file_write(fd, bytes, sizeof bytes, AT_SEAL);
}
