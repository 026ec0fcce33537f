/* An author's store as a whole file. A new one gets its name only when it is whole. */
#include "file.h"

#include "kit/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

int store_file_commit(const pc_store_type *type, pc_store *store,
                      const struct superblock *superblock) {
    char bytes[SUPERBLOCK_SIZE];
    superblock_encode(bytes, superblock);
    int result = type->put(store, SUPERBLOCK_KEY, (pc_bytes){bytes, sizeof bytes});
    return result ? result : type->commit(store);
}

struct copy {
    const pc_store_type *type;
    pc_store *to;
    size_t bytes;
    int result;
    bool is_cut_short;
    size_t key_size;
    char key[STORED_KEY_MAX]; /* the first that has not been copied */
};

static bool copy_record(void *context, pc_bytes key, pc_bytes value) {
    enum { STEP_BYTES = 4 << 20 };
    struct copy *copy = context;
    copy->is_cut_short = copy->bytes >= STEP_BYTES;
    if (key.size > sizeof copy->key)
        copy->result = EBADMSG;
    else if (copy->is_cut_short)
        memcpy(copy->key, key.data, copy->key_size = key.size);
    else
        copy->result = copy->type->put(copy->to, key, value);
    copy->bytes += key.size + value.size;
    return copy->result == 0 && !copy->is_cut_short;
}

/* In steps, so that clients can read meanwhile even if there is only one handle. */
static int copy_records(struct handles *from, pc_store *to) {
    struct copy copy = {from->type, to, .key_size = POSITION_SIZE};
    int result;
    do {
        char first[STORED_KEY_MAX];
        pc_store *store = handles_take_reader(from);
        copy.bytes = 0;
        copy.is_cut_short = false;
        result = from->type->iterate(
            store, (pc_bytes){memcpy(first, copy.key, copy.key_size), copy.key_size}, copy_record,
            &copy);
        handles_give_back(from, store);
        result = result ? result : copy.result;
    } while (result == 0 && copy.is_cut_short && (result = from->type->commit(to)) == 0);
    return result;
}

bool store_file_copy(struct handles *from, pc_store_setup setup,
                     const struct superblock *superblock) {
    pc_store *draft = NULL;
    setup.mode = PC_STORE_CREATE;
    if (!store_succeeded(from->type->open(&setup, &draft)))
        return false;
    int result = from->writer ? copy_records(from, draft) : 0;
    result = result ? result : store_file_commit(from->type, draft, superblock);
    from->type->close(draft);
    return store_succeeded(result);
}

static bool create(struct handles *handles, pc_store_setup setup,
                   const struct superblock *superblock) {
    const char *path = setup.path;
    struct path draft = path_with(path, ".new");
    int fd = file_create_database(draft.text);
    setup.path = draft.text;
    bool is_done = fd >= 0 && file_unlock(fd) && store_file_copy(handles, setup, superblock) &&
                   file_replace(fd, draft.text, path) && file_sync_folder(path);
    int error = errno;
    unlink(draft.text);
    if (fd >= 0)
        close(fd);
    errno = error;
    return is_done;
}

struct found {
    struct superblock *superblock;
    enum superblock_state state;
};

static bool read_superblock(void *context, pc_bytes key, pc_bytes value) {
    struct found *found = context;
    (void)key;
    found->state = superblock_decode((struct bytes){value.data, value.size}, found->superblock);
    return false;
}

const char *store_file_open(struct handles *handles, pc_store_setup setup,
                            struct superblock *superblock) {
    struct found found = {superblock, SUPERBLOCK_ABSENT};
    struct stat file = {.st_mode = S_IFREG};
    if (stat(setup.path, &file) != 0 && errno != ENOENT)
        return strerror(errno);
    if (!S_ISREG(file.st_mode))
        return "it is not a regular file; name one with -O path=FILE";
    if ((file.st_size == 0 && !create(handles, setup, superblock)) ||
        !handles_open_writer(handles, setup) ||
        !store_succeeded(
            handles->type->get(handles->writer, SUPERBLOCK_KEY, read_superblock, &found)))
        return strerror(errno);
    if (found.state != SUPERBLOCK_OK)
        return superblock_fault(found.state);
    return handles_open_readers(handles, setup) ? NULL : strerror(errno);
}
