/* The database as a whole file. Starting writes nothing to one that exists, so a full disk does not
 * keep the server from starting. A new one gets its name only when it is whole. */
#include "file.h"

#include <fcntl.h>
#include <unistd.h>

struct check {
    struct usage usage;
    uint64_t file_size;
    uint64_t missing; /* pages that the file lacks, and needs */
    struct superblock *superblock;
    enum superblock_state state;
};

/* LMDB does not write last pages that it has freed again. They are in its table 0, in lists that
 * begin with their length. Being inside a node, the numbers may not be aligned. */
static int discount_free_pages(MDB_cursor *cursor, void *context) {
    struct check *check = context;
    MDB_cursor *lists = NULL;
    MDB_val key;
    MDB_val list;
    int result = mdb_cursor_open(mdb_cursor_txn(cursor), 0, &lists);
    while (result == MDB_SUCCESS && (result = mdb_cursor_get(lists, &key, &list, MDB_NEXT)) == 0) {
        size_t count = list.mv_size / sizeof(size_t);
        for (size_t i = 0, number; i < count; i++) {
            memcpy(&number, (char *)list.mv_data + i * sizeof number, sizeof number);
            if (i == 0)
                count = smaller(count, number + 1);
            else
                check->missing -= number >= check->file_size / check->usage.page_size;
        }
    }
    mdb_cursor_close(lists);
    return result;
}

static int read_superblock(MDB_cursor *cursor, void *context) {
    struct check *check = context;
    MDB_val found = {0};
    int result = mdb_cursor_get(cursor, &SUPERBLOCK_KEY, &found, MDB_SET);
    check->state =
        result ? SUPERBLOCK_ABSENT : superblock_decode(bytes_of(found, 0), check->superblock);
    return result;
}

/* Returns NULL, or what is wrong. */
static const char *check_file(struct environment *environment, struct check *check) {
    if (!environment_measure(environment, &check->usage))
        return strerror(errno);
    uint64_t pages = check->usage.size / check->usage.page_size;
    check->missing = pages - smaller(pages, check->file_size / check->usage.page_size);
    if (check->missing > 0 &&
        (!environment_read(environment, discount_free_pages, check) || check->missing > 0))
        return "it is truncated; restore a backup";
    return environment_read(environment, read_superblock, check) ? superblock_fault(check->state)
                                                                 : strerror(errno);
}

static const char *open_existing(const char *path, int fd, struct superblock *superblock) {
    struct environment environment;
    struct check check = {.file_size = (uint64_t)file_size(fd), .superblock = superblock};
    const char *fault = environment_open(&environment, path, check.file_size, MDB_RDONLY)
                            ? check_file(&environment, &check)
                        : errno == EMEDIUMTYPE
                            ? "it is not an LMDB database, or its header is damaged or truncated"
                            : strerror(errno);
    environment_close(&environment);
    /* After a kill, the last commit may be only in the system's memory. */
    return fault || fsync(fd) == 0 ? fault : strerror(errno);
}

/* A file that is being filled, and that nobody relies on yet. */
struct draft {
    struct environment environment;
    MDB_txn *transaction;
};

static int begin(struct draft *draft) {
    return mdb_txn_begin(draft->environment.handle, NULL, 0, &draft->transaction);
}

static int commit(struct draft *draft) {
    MDB_txn *transaction = draft->transaction;
    draft->transaction = NULL;
    return mdb_txn_commit(transaction);
}

/* The source is read only here, so a bad sector never interrupts a change to the draft. */
static int append_all(MDB_cursor *source, void *context) {
    enum { TRANSACTION_BYTES = 4 << 20 };
    struct draft *draft = context;
    MDB_val key;
    MDB_val record;
    int result;
    for (uint64_t bytes = 0; (result = mdb_cursor_get(source, &key, &record, MDB_NEXT)) == 0;) {
        char key_room[STORED_KEY_MAX];
        MDB_val room = {record.mv_size, NULL};
        if (key.mv_size > sizeof key_room)
            return MDB_CORRUPTED;
        key.mv_data = memcpy(key_room, key.mv_data, key.mv_size);
        result = mdb_put(draft->transaction, draft->environment.table, &key, &room,
                         MDB_APPEND | MDB_RESERVE);
        if (result != MDB_SUCCESS)
            break;
        memcpy(room.mv_data, record.mv_data, record.mv_size);
        if ((bytes += key.mv_size + record.mv_size) < TRANSACTION_BYTES)
            continue;
        bytes = 0;
        if ((result = commit(draft)) != MDB_SUCCESS || (result = begin(draft)) != MDB_SUCCESS)
            break;
    }
    return result;
}

/* With no `from`, it makes an empty database. */
bool lmdb_file_copy(struct environment *from, const char *path,
                    const struct superblock *superblock) {
    struct usage usage = {0};
    struct draft draft = {0};
    bool is_written = (!from || environment_measure(from, &usage)) &&
                      environment_open(&draft.environment, path, 2 * usage.size, MDB_NOSYNC) &&
                      lmdb_succeeded(begin(&draft)) &&
                      (!from || environment_read(from, append_all, &draft)) &&
                      lmdb_succeeded(lmdb_put_superblock(draft.transaction, draft.environment.table,
                                                         superblock)) &&
                      lmdb_succeeded(commit(&draft));
    mdb_txn_abort(draft.transaction);
    environment_close(&draft.environment);
    return is_written;
}

static const char *create(const char *path, int *fd, const struct superblock *superblock) {
    struct path draft = path_with(path, ".new");
    int created = file_create_database(draft.text);
    bool is_done = created >= 0 && lmdb_file_copy(NULL, draft.text, superblock) &&
                   file_replace(created, draft.text, path) && file_sync_folder(path);
    const char *fault = is_done ? NULL : strerror(errno);
    if (fault) {
        unlink(draft.text);
        unlink(path);
    }
    close(*fd);
    *fd = created;
    return fault;
}

/* Another user's tool would make a lock file that we may not look at. This one stays empty until a
 * tool uses it. */
static void create_lock_file(const char *path) {
    int fd = file_open_own(path_with(path, "-lock").text, O_CREAT);
    if (fd >= 0)
        close(fd);
}

int lmdb_file_claim(const struct backend_setup *setup, struct superblock *superblock) {
    int fd = file_open_locked(setup->host, setup->path);
    if (fd < 0)
        return -1;
    const char *fault = file_size(fd) == 0 ? create(setup->path, &fd, superblock)
                                           : open_existing(setup->path, fd, superblock);
    if (!fault) {
        create_lock_file(setup->path);
        return fd;
    }
    file_refuse(setup->host, setup->path, fault);
    if (fd >= 0)
        close(fd);
    return -1;
}
