/* An open LMDB file. */
#include "environment.h"

#include "kit/sigbus.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

bool lmdb_succeeded(int result) {
    if (result != MDB_SUCCESS)
        errno = result > 0               ? result
                : result == MDB_INVALID  ? EMEDIUMTYPE
                : result == MDB_MAP_FULL ? ENOMEM
                                         : EBADMSG;
    return result == MDB_SUCCESS;
}

int lmdb_put_superblock(MDB_txn *transaction, MDB_dbi table, const struct superblock *superblock) {
    char bytes[SUPERBLOCK_SIZE];
    superblock_encode(bytes, superblock);
    return mdb_put(transaction, table, &SUPERBLOCK_KEY, &(MDB_val){sizeof bytes, bytes}, 0);
}

/* Without MDB_WRITEMAP, LMDB writes with pwrite, so a full disk is an error. */
static bool open_handle(void *context) {
    struct environment *environment = context;
    unsigned flags = environment->flags | MDB_NOSUBDIR | MDB_NOLOCK | MDB_NORDAHEAD;
    MDB_txn *transaction = NULL;
    int result = mdb_env_create(&environment->handle);
    result = result ? result : mdb_env_set_mapsize(environment->handle, environment->map_size);
    result = result ? result : mdb_env_open(environment->handle, environment->path, flags, 0600);
    result = result ? result : mdb_txn_begin(environment->handle, NULL, MDB_RDONLY, &transaction);
    result = result ? result : mdb_dbi_open(transaction, NULL, 0, &environment->table);
    mdb_txn_abort(transaction); /* the main table's handle stays valid */
    return lmdb_succeeded(result);
}

bool environment_open(struct environment *environment, const char *path, uint64_t map_size,
                      unsigned flags) {
    enum { MAP_STEP = 1 << 20 };
    *environment = (struct environment){.path = path,
                                        .map_size = (map_size / MAP_STEP + 1) * MAP_STEP,
                                        .flags = flags,
                                        .lock = RWLOCK_INITIALIZER};
    return environment_reopen(environment);
}

void environment_close(struct environment *environment) {
    int error = errno;
    mdb_env_close(environment->handle);
    environment->handle = NULL;
    errno = error;
}

bool environment_reopen(struct environment *environment) {
    rwlock_write(&environment->lock);
    environment_close(environment);
    bool is_open = sigbus_guard(open_handle, environment);
    if (!is_open)
        environment_close(environment);
    rwlock_release(&environment->lock);
    return is_open;
}

/* Readers would be left with no map at all, so see first that there is room for it. */
bool environment_enlarge_map(struct environment *environment) {
    MDB_envinfo info;
    mdb_env_info(environment->handle, &info);
    size_t size = 4 * info.me_mapsize;
    void *trial = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (trial == MAP_FAILED)
        return false;
    munmap(trial, size);
    environment->map_size = size;
    return environment_reopen(environment);
}

struct reader {
    const struct environment *environment;
    environment_reading *reading;
    void *context;
    MDB_txn *transaction;
    MDB_cursor *cursor;
};

static bool run_reader(void *context) {
    struct reader *reader = context;
    MDB_env *handle = reader->environment->handle;
    /* If the root page is on a bad sector, this meets it before LMDB has allocated anything. */
    int result = handle ? mdb_env_info(handle, &(MDB_envinfo){0}) : EIO;
    result = result ? result : mdb_txn_begin(handle, NULL, MDB_RDONLY, &reader->transaction);
    if (result == MDB_SUCCESS)
        result = mdb_cursor_open(reader->transaction, reader->environment->table, &reader->cursor);
    result = result ? result : reader->reading(reader->cursor, reader->context);
    return result == MDB_NOTFOUND || lmdb_succeeded(result);
}

static unsigned join_phase(struct environment *environment) {
    for (;;) {
        unsigned phase = environment->phase;
        environment->readers[phase % 2]++;
        if (environment->phase == phase)
            return phase % 2;
        environment->readers[phase % 2]--;
    }
}

bool environment_read(struct environment *environment, environment_reading *reading,
                      void *context) {
    struct reader reader = {.environment = environment, .reading = reading, .context = context};
    unsigned phase = join_phase(environment);
    rwlock_read(&environment->lock);
    bool is_complete = sigbus_guard(run_reader, &reader);
    int error = errno;
    mdb_cursor_close(reader.cursor);
    mdb_txn_abort(reader.transaction);
    rwlock_release(&environment->lock);
    environment->readers[phase]--;
    errno = error;
    return is_complete;
}

struct measuring {
    MDB_env *handle;
    struct usage *usage;
};

static bool measure(void *context) {
    const struct measuring *measuring = context;
    MDB_envinfo info;
    MDB_stat table;
    if (!lmdb_succeeded(measuring->handle ? mdb_env_info(measuring->handle, &info) : EIO) ||
        !lmdb_succeeded(mdb_env_stat(measuring->handle, &table)))
        return false;
    *measuring->usage = (struct usage){.size = (uint64_t)(info.me_last_pgno + 1) * table.ms_psize,
                                       .page_size = table.ms_psize,
                                       .leaf_pages = table.ms_leaf_pages,
                                       .commit = info.me_last_txnid};
    return true;
}

bool environment_measure(const struct environment *environment, struct usage *usage) {
    return sigbus_guard(measure, &(struct measuring){environment->handle, usage});
}

/* A program such as mdb_dump locks the first byte of the lock file for as long as it runs. */
static bool has_outside_reader(const struct environment *environment) {
    struct flock lock = {.l_type = F_WRLCK, .l_len = 1};
    int fd = open(path_with(environment->path, "-lock").text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool is_locked = fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    close(fd);
    return is_locked;
}

/* A transaction overwrites no page of the last commit, which is what any later reader gets. */
bool environment_await_readers(struct environment *environment) {
    for (unsigned old = environment->phase++ % 2; environment->readers[old] > 0;)
        usleep(50);
    if (!has_outside_reader(environment))
        return true;
    errno = EBUSY;
    return false;
}
