/* Opening, closing and copying the database file. Starting writes to it only to roll back, so a
 * full disk does not keep the server from starting. A new file is named only once it is whole. */
#include "open.h"

#include "import.h"
#include "kit/reserve.h"

#include <string.h>
#include <tchdb.h>
#include <unistd.h>

/* These return NULL, or what is wrong. */
static const char *read_header(int fd, char header[HEADER_SIZE], struct superblock *superblock) {
    off_t size = file_size(fd);
    memset(header, 0, HEADER_SIZE);
    if (size < 0 || !file_read(fd, header, smaller((uint64_t)size, HEADER_SIZE), 0))
        return strerror(errno);
    if (!layout_has_magic(header))
        return "it is not a Tokyo Cabinet database; choose another file with -O path";
    if (size < HEADER_SIZE)
        return "it is truncated; restore a backup";
    enum superblock_state state =
        superblock_decode((struct bytes){header + AT_SUPERBLOCK, SUPERBLOCK_SIZE}, superblock);
    if (state == SUPERBLOCK_ABSENT)
        return "it is a Tokyo Cabinet file that plugcached did not write; "
               "copy it into a new one with -O path=NEW,import=FILE";
    return superblock_fault(state);
}

static bool recover(struct cabinet *cabinet, int fd, const char header[HEADER_SIZE]) {
    const struct backend_setup *setup = cabinet->setup;
    return undo_recover(&cabinet->log, setup->host, fd, header) ||
           (is_out_of_room(errno) && reserve_discard(setup->path) &&
            undo_recover(&cabinet->log, setup->host, fd, header));
}

static pc_status open_existing(struct cabinet *cabinet, int fd, struct superblock *superblock) {
    const struct backend_setup *setup = cabinet->setup;
    char header[HEADER_SIZE];
    const char *fault = read_header(fd, header, superblock);
    if (!fault && !recover(cabinet, fd, header))
        return file_refuse(setup->host, cabinet->log.path.text, strerror(errno));
    fault = fault ? fault : read_header(fd, header, superblock);
    fault = fault ? fault : layout_check_header(header, (uint64_t)file_size(fd));
    /* After a kill, the last commit may be only in the system's memory. */
    if (!fault && (fsync(fd) != 0 || !(cabinet->table = table_open(fd, &cabinet->log, header))))
        fault = strerror(errno);
    return fault ? file_refuse(setup->host, setup->path, fault) : PC_OK;
}

static bool library_reads(const char *path, const struct table *table) {
    TCHDB *reader = tchdbnew();
    bool agrees = tchdbopen(reader, path, HDBOREADER | HDBONOLCK) &&
                  tchdbbnum(reader) == table->layout.bucket_count;
    tchdbdel(reader);
    return agrees;
}

/* Either byte order can be served. A new file gets the one that this system's tchmgr reads. */
static struct table *create_draft(const char *path, uint64_t records) {
    uint64_t buckets = records * BUCKETS_PER_RECORD + FEWEST_BUCKETS;
    struct table *draft = table_create(path, buckets, false);
    if (!draft || library_reads(path, draft))
        return draft;
    table_close(draft);
    return table_create(path, buckets, true);
}

static pc_status create(struct cabinet *cabinet, const char *from, struct superblock *superblock) {
    const struct backend_setup *setup = cabinet->setup;
    struct path draft = path_with(setup->path, ".new");
    struct import *import = from ? import_open(setup, from) : NULL;
    if (from && !import)
        return PC_INVALID;
    struct table *table = cabinet->table =
        create_draft(draft.text, from ? import_count(import) : 0);
    pc_status status = table ? PC_OK : file_refuse(setup->host, setup->path, strerror(errno));
    if (status == PC_OK && import)
        status = import_copy(import, table, &superblock->summary);
    import_close(import);
    if (status == PC_OK &&
        (!table_install(table, &cabinet->log, superblock, 0, draft.text, setup->path) ||
         !file_sync_folder(setup->path)))
        status = file_refuse(setup->host, setup->path, strerror(errno));
    return status;
}

pc_status cabinet_open(struct cabinet *cabinet, const struct backend_setup *setup,
                       const char *import, struct superblock *superblock) {
    *cabinet = (struct cabinet){.setup = setup, .readers = RWLOCK_INITIALIZER};
    undo_init(&cabinet->log, setup->path);
    int fd = file_open_locked(setup->host, setup->path);
    if (fd < 0)
        return PC_INVALID;
    bool is_new = file_size(fd) == 0;
    pc_status status =
        is_new ? create(cabinet, import, superblock) : open_existing(cabinet, fd, superblock);
    if (is_new || status == PC_OK)
        unlink(path_with(setup->path, ".new").text);
    if (is_new && status != PC_OK)
        unlink(setup->path);
    if (is_new || status != PC_OK)
        close(fd);
    else if (import)
        setup->host->log(setup->host, PC_LOG_ERROR, "%s exists, so nothing is imported into it",
                         setup->path);
    if (status == PC_OK) {
        cabinet->size = cabinet->table->layout.size;
        undo_open(&cabinet->log);
    }
    return status;
}

/* tchmgr warns of a file that is marked as open. Of any other, it trusts the list of free blocks
 * that follows the buckets, so that list is made empty. */
static bool mark_closed(int fd, const struct layout *layout) {
    return file_write(fd, "\0", 2, layout_bucket(layout->bucket_count)) &&
           file_write(fd, "", 1, AT_FLAGS);
}

void cabinet_close(struct cabinet *cabinet, bool is_clean) {
    struct table *table = cabinet->table;
    is_clean = is_clean && cabinet_commit(cabinet);
    if (is_clean) {
        pager_trim(&table->pager, table->layout.size);
        if (mark_closed(table->fd, &table->layout))
            fsync(table->fd);
    }
    undo_close(&cabinet->log, is_clean);
    table_close(table);
}

bool cabinet_copy(const struct cabinet *cabinet, int fd, const struct superblock *superblock) {
    const struct table *table = cabinet->table;
    char bytes[SUPERBLOCK_SIZE];
    superblock_encode(bytes, superblock);
    return file_copy(table->fd, fd, table->layout.size) && mark_closed(fd, &table->layout) &&
           file_write(fd, bytes, sizeof bytes, AT_SUPERBLOCK);
}
