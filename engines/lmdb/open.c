/* Opening and closing the database. Nothing is written to a file before it has passed every check,
 * and a new one gets its name only when it is whole. */
#include "base.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool base_succeeded(int result) {
    if (result != MDB_SUCCESS)
        errno = result > 0 ? result : result == MDB_MAP_FULL ? ENOMEM : EBADMSG;
    return result == MDB_SUCCESS;
}

int base_put_seal(MDB_txn *transaction, MDB_dbi table, const struct seal *seal) {
    char bytes[SEAL_SIZE];
    seal_encode(bytes, seal);
    return mdb_put(transaction, table, &SEAL_KEY, &(MDB_val){sizeof bytes, bytes}, 0);
}

static uint64_t size_in_use(MDB_env *environment) {
    MDB_envinfo info;
    MDB_stat statistics;
    mdb_env_info(environment, &info);
    mdb_env_stat(environment, &statistics);
    return (uint64_t)(info.me_last_pgno + 1) * statistics.ms_psize;
}

/* LMDB leaves out last pages that it freed again, and the file would then look truncated. */
bool base_measure(struct base *base) {
    base->size = size_in_use(base->environment);
    return file_size(base->fd) >= (off_t)base->size || ftruncate(base->fd, (off_t)base->size) == 0;
}

/* Opens a file for us alone and for one transaction, without LMDB's lock file. */
static int open_briefly(const char *path, int fd, unsigned flags, MDB_env **environment) {
    const size_t mebibyte = 1 << 20;
    int result = mdb_env_create(environment);
    if (result == MDB_SUCCESS)
        result =
            mdb_env_set_mapsize(*environment, ((size_t)file_size(fd) / mebibyte + 2) * mebibyte);
    return result ? result
                  : mdb_env_open(*environment, path, flags | MDB_NOSUBDIR | MDB_NOLOCK, 0600);
}

static int begin(MDB_env *environment, unsigned flags, MDB_txn **transaction, MDB_dbi *table) {
    int result = mdb_txn_begin(environment, NULL, flags, transaction);
    return result ? result : mdb_dbi_open(*transaction, NULL, 0, table);
}

/* Reading past the end of a file would be a SIGBUS. Only a crash just after a commit, which leaves
 * a journal, can excuse a few missing pages; see base_measure. */
static bool is_truncated(const struct base *base, MDB_env *environment) {
    enum { EXCUSABLE = 64 << 10 };
    off_t missing = (off_t)size_in_use(environment) - file_size(base->fd);
    bool crashed = access(path_with(base->setup->path, ".journal0").text, F_OK) == 0;
    return missing > (crashed ? EXCUSABLE : 0) ||
           (missing > 0 && ftruncate(base->fd, (off_t)size_in_use(environment)) != 0);
}

static pc_status read_seal(const struct base *base, struct seal *seal) {
    const struct base_setup *setup = base->setup;
    MDB_env *environment = NULL;
    MDB_txn *transaction = NULL;
    MDB_dbi table;
    MDB_val found = {0};
    pc_status status;
    int result = open_briefly(setup->path, base->fd, MDB_RDONLY, &environment);
    if (result == MDB_INVALID) {
        status = file_refuse(setup->host, setup->path,
                             "it is not an LMDB database, or its header is damaged or truncated");
    } else if (result == MDB_SUCCESS && is_truncated(base, environment)) {
        status = file_refuse(setup->host, setup->path, "it is truncated; restore a backup");
    } else {
        result = result ? result : begin(environment, MDB_RDONLY, &transaction, &table);
        result = result ? result : mdb_get(transaction, table, &SEAL_KEY, &found);
        status =
            result && result != MDB_NOTFOUND
                ? file_refuse(setup->host, setup->path, mdb_strerror(result))
                : file_check_seal(setup->host, setup->path,
                                  seal_decode((struct bytes){found.mv_data, found.mv_size}, seal));
    }
    mdb_txn_abort(transaction);
    mdb_env_close(environment);
    return status;
}

static int write_seal(const char *path, int fd, const struct seal *seal) {
    MDB_env *environment = NULL;
    MDB_txn *transaction = NULL;
    MDB_dbi table;
    int result = open_briefly(path, fd, 0, &environment);
    result = result ? result : begin(environment, 0, &transaction, &table);
    result = result ? result : base_put_seal(transaction, table, seal);
    if (result == MDB_SUCCESS)
        result = mdb_txn_commit(transaction);
    else
        mdb_txn_abort(transaction);
    mdb_env_close(environment);
    return result;
}

static pc_status create(struct base *base, const struct seal *seal) {
    const char *path = base->setup->path;
    struct path draft = path_with(path, ".new");
    unlink(draft.text);
    int fd = file_open_own(draft.text, O_CREAT | O_EXCL);
    bool created = fd >= 0 && file_lock(fd) && base_succeeded(write_seal(draft.text, fd, seal)) &&
                   file_replace(fd, draft.text, path) && file_sync_folder(path);
    pc_status status = created ? PC_OK : file_refuse(base->setup->host, path, strerror(errno));
    unlink(draft.text);
    close(base->fd);
    base->fd = fd;
    return status;
}

static int open_for_serving(struct base *base) {
    const struct base_setup *setup = base->setup;
    /* Without MDB_WRITEMAP, LMDB writes with pwrite, so a full disk is an error and no SIGBUS. */
    unsigned flags = MDB_NOSUBDIR | MDB_NOTLS | MDB_NORDAHEAD | (setup->sync ? 0 : MDB_NOSYNC);
    MDB_txn *transaction = NULL;
    int result = mdb_env_create(&base->environment);
    result = result ? result : mdb_env_set_mapsize(base->environment, base->map_size);
    result = result ? result : mdb_env_set_maxreaders(base->environment, base->readers_max);
    result = result ? result : mdb_env_open(base->environment, setup->path, flags, 0600);
    result = result ? result : begin(base->environment, MDB_RDONLY, &transaction, &base->table);
    mdb_txn_abort(transaction); /* the main table's handle stays valid */
    return result;
}

bool base_reopen(struct base *base) {
    pthread_rwlock_wrlock(&base->map_lock);
    mdb_env_close(base->environment);
    base->environment = NULL;
    int result = open_for_serving(base);
    if (result != MDB_SUCCESS) {
        mdb_env_close(base->environment);
        base->environment = NULL;
    }
    pthread_rwlock_unlock(&base->map_lock);
    return base_succeeded(result);
}

pc_status base_open(const struct base_setup *setup, struct seal *seal, struct base **result) {
    enum { READERS_PER_THREAD = 8, SPARE_READERS = 128, MAP_STEP = 1 << 20 };
    uint64_t map_steps = setup->config->settings[OPTION_MAP_SIZE].number / MAP_STEP + 1;
    struct base *base = malloc(sizeof *base);
    if (!base)
        return file_refuse(setup->host, setup->path, "out of memory");
    *base =
        (struct base){.setup = setup,
                      .fd = file_open_locked(setup->host, setup->path),
                      .map_size = map_steps * MAP_STEP,
                      .readers_max = setup->config->threads * READERS_PER_THREAD + SPARE_READERS,
                      .map_lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
    pc_status status = base->fd < 0               ? PC_INVALID
                       : file_size(base->fd) == 0 ? create(base, seal)
                                                  : read_seal(base, seal);
    /* After a kill, the last commit may be only in the system's memory. */
    if (status == PC_OK && (!base_succeeded(open_for_serving(base)) || !base_measure(base) ||
                            (setup->sync && fsync(base->fd) != 0)))
        status = file_refuse(setup->host, setup->path, strerror(errno));
    if (status == PC_OK)
        *result = base;
    else
        base_close(base);
    return status;
}

bool base_sync(struct base *base) {
    return base_succeeded(mdb_env_sync(base->environment, 1));
}

void base_close(struct base *base) {
    mdb_env_close(base->environment);
    if (base->fd >= 0)
        close(base->fd);
    free(base);
}

bool base_copy(struct base *base, const char *path, int fd, const struct seal *seal) {
    return base_succeeded(mdb_env_copyfd2(base->environment, fd, MDB_CP_COMPACT)) &&
           base_succeeded(write_seal(path, fd, seal));
}
