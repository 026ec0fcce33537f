/* The saved keydir: a series of sections, in the byte order of the machine. The first has a
 * description, the next ones the segments' summaries, and each of the rest a partition. */
#include "keydir_file.h"

#include "log_sync.h"

#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <unistd.h>

enum { FORMAT_VERSION = 1, SUMMARIES_PER_SECTION = 1024, WRITE_BEHIND = 1 << 20 };

struct section_head {
    uint64_t checksum; /* of the rest of the section, seeded with its offset and the file's id */
    uint64_t position;
    uint64_t size; /* of what follows */
};

struct description {
    uint64_t version, id, slot_count;
};

struct saved_summary {
    uint64_t sequence;
    struct segment_summary summary;
};

/* A file that is being written or read. */
struct transfer {
    struct database *database;
    int fd;
    uint64_t id, offset;
    uint64_t size;    /* reading: the file's. Writing: that of the old one. */
    uint64_t started; /* writing: the offset up to which the disk has been told to write */
    struct section_head *section;
    size_t capacity;
};

static struct path path_of(const struct database *database, bool is_draft) {
    return path_with(database->options.log.text, is_draft ? ".keydir.new" : ".keydir");
}

/* Returns the room for a section's content, or NULL. */
static void *content_room(struct transfer *transfer, uint64_t size) {
    if (!transfer->section || size > transfer->capacity) {
        free(transfer->section);
        transfer->capacity = size + size / 8;
        transfer->section = malloc(sizeof *transfer->section + transfer->capacity);
    }
    return transfer->section ? transfer->section + 1 : NULL;
}

static uint64_t sum_section(const struct transfer *transfer) {
    const struct section_head *head = transfer->section;
    return checksum((struct bytes){(const char *)&head->position,
                                   sizeof *head - sizeof head->checksum + head->size},
                    transfer->offset ? transfer->offset + transfer->id : 0);
}

static bool write_section(struct transfer *transfer, uint64_t position, size_t size) {
    struct database *database = transfer->database;
    uint64_t end = transfer->offset + sizeof *transfer->section + size;
    *transfer->section = (struct section_head){.position = position, .size = size};
    transfer->section->checksum = sum_section(transfer);
    errno = EFBIG;
    if (!space_claim_for_keydirs(&database->space, transfer->size + end) ||
        !file_write(transfer->fd, transfer->section, end - transfer->offset, transfer->offset))
        return false;
    counts_add(&database->counts, COUNT_DISK_BYTES, end - transfer->offset);
    transfer->offset = end;
    if (end - transfer->started < WRITE_BEHIND)
        return true;
    uint64_t from = transfer->started;
    transfer->started = end / PAGE_SIZE_MIN * PAGE_SIZE_MIN;
    return file_write_behind(transfer->fd, from, transfer->started - from);
}

/* A summary may be too high, so what is appended meanwhile may be counted twice. */
static bool write_summaries(struct transfer *transfer) {
    struct database *database = transfer->database;
    const struct segments *segments = &database->table.segments;
    struct description *description = content_room(transfer, sizeof *description);
    if (!description)
        return false;
    pthread_mutex_lock(&database->log.lock);
    uint64_t position = log_position(&database->log);
    uint32_t slots = segments->count;
    pthread_mutex_unlock(&database->log.lock);
    *description = (struct description){FORMAT_VERSION, transfer->id, slots};
    bool is_written = write_section(transfer, position, sizeof *description);
    for (uint32_t first = 0; is_written && first < slots; first += SUMMARIES_PER_SECTION) {
        size_t count = smaller(slots - first, SUMMARIES_PER_SECTION);
        struct saved_summary *saved = content_room(transfer, count * sizeof *saved);
        if (!saved)
            return false;
        memset(saved, 0, count * sizeof *saved);
        pthread_mutex_lock(&database->table.lock);
        for (size_t i = 0; i < count && first + i < segments->count; i++) {
            saved[i].sequence = segments->by_slot[first + i].header.sequence;
            saved[i].summary = segments->by_slot[first + i].summary;
        }
        pthread_mutex_unlock(&database->table.lock);
        is_written = write_section(transfer, position, count * sizeof *saved);
    }
    return is_written;
}

static bool write_partition(struct transfer *transfer, unsigned number) {
    struct database *database = transfer->database;
    const struct keydir *keydir = &database->table.keydir;
    pthread_mutex_lock(&database->log.lock);
    uint64_t position = log_position(&database->log);
    struct keydir_slot *slots =
        content_room(transfer, (keydir->partitions[number].count + 1) * sizeof *slots);
    pthread_mutex_lock(&database->table.lock);
    uint32_t count = slots ? keydir_export(keydir, number, ADDRESS_LIMIT, slots) : 0;
    pthread_mutex_unlock(&database->table.lock);
    pthread_mutex_unlock(&database->log.lock);
    return slots && write_section(transfer, position, count * sizeof *slots);
}

/* The root names the new file, and the one that stays if the renaming does not last. */
static bool adopt(struct database *database, uint64_t id) {
    struct log_file *file = &database->file;
    pthread_mutex_lock(&file->root_lock);
    struct root root = file->root;
    root.keydir_ids[1] = root.keydir_ids[0];
    root.keydir_ids[0] = id;
    bool is_saved = log_file_save_root(file, &root);
    pthread_mutex_unlock(&file->root_lock);
    return is_saved;
}

bool keydir_file_save(struct database *database, const _Atomic bool *is_cancelled) {
    struct path draft = path_of(database, true);
    struct transfer transfer = {database, file_open_own(draft.text, O_CREAT | O_TRUNC),
                                random_number(),
                                .size = tally_get(&database->space.keydir_file_bytes)};
    if (transfer.fd < 0)
        return false;
    bool is_saved = write_summaries(&transfer);
    for (unsigned number = 0; is_saved && number < PARTITIONS; number++) {
        is_saved = !*is_cancelled && write_partition(&transfer, number);
        sched_yield();
    }
    is_saved = is_saved && log_sync(&database->log, false) && fdatasync(transfer.fd) == 0 &&
               adopt(database, transfer.id) &&
               file_replace(transfer.fd, draft.text, path_of(database, false).text);
    int error = errno;
    if (is_saved)
        file_sync_folder(draft.text);
    else
        unlink(draft.text);
    (void)posix_fadvise(transfer.fd, 0, 0, POSIX_FADV_DONTNEED);
    close(transfer.fd);
    free(transfer.section);
    space_claim_for_keydirs(&database->space, is_saved ? transfer.offset : transfer.size);
    errno = error;
    return is_saved;
}

void keydir_file_remove(struct database *database) {
    unlink(path_of(database, false).text);
    space_claim_for_keydirs(&database->space, 0);
}

/* Returns the content, or NULL. */
static void *read_section(struct transfer *transfer) {
    struct section_head head;
    if (!file_read(transfer->fd, &head, sizeof head, transfer->offset) ||
        head.size > transfer->size - transfer->offset)
        return NULL;
    void *content = content_room(transfer, head.size);
    if (!content || !file_read(transfer->fd, content, head.size, transfer->offset + sizeof head))
        return NULL;
    *transfer->section = head;
    if (sum_section(transfer) != head.checksum)
        return NULL;
    transfer->offset += sizeof head + head.size;
    return content;
}

static bool read_summaries(struct transfer *transfer, struct saved_positions *positions) {
    const uint64_t *ids = transfer->database->file.root.keydir_ids;
    struct segments *segments = &transfer->database->table.segments;
    const struct description *description = read_section(transfer);
    if (!description || transfer->section->size != sizeof *description ||
        description->version != FORMAT_VERSION ||
        (description->id != ids[0] && description->id != ids[1]))
        return false;
    transfer->id = description->id;
    positions->summaries = transfer->section->position;
    for (uint64_t slot = 0, slots = description->slot_count; slot < slots;) {
        const struct saved_summary *saved = read_section(transfer);
        if (!saved)
            return false;
        for (size_t i = 0; i < transfer->section->size / sizeof *saved; i++, slot++)
            if (slot < segments->count &&
                segments->by_slot[slot].header.sequence == saved[i].sequence)
                segments->by_slot[slot].summary = saved[i].summary;
    }
    return true;
}

/* Since it was saved, an entry's segment may have been flushed, freed or used again. */
static bool keep_entry(void *context, const struct entry *entry) {
    const struct transfer *transfer = context;
    struct table *table = &transfer->database->table;
    uint64_t sequence = segments_sequence_at(&table->segments, entry->address);
    uint32_t offset = address_offset(&table->segments, entry->address);
    if (sequence < transfer->database->first_sequence || offset >= segment_end(&table->segments) ||
        position_of(sequence, offset) >= transfer->section->position)
        return false;
    table_count(table, entry, true);
    return true;
}

static pc_status read_all(struct transfer *transfer, struct saved_positions *positions) {
    if (!read_summaries(transfer, positions))
        return PC_INVALID;
    for (unsigned number = 0; number < PARTITIONS; number++) {
        struct keydir_slot *slots = read_section(transfer);
        if (!slots)
            return PC_INVALID;
        positions->partitions[number] = transfer->section->position;
        if (!keydir_import(&transfer->database->table.keydir, number, slots,
                           (uint32_t)(transfer->section->size / sizeof *slots), keep_entry,
                           transfer))
            return PC_NO_MEMORY;
    }
    return PC_OK;
}

bool keydir_file_load(struct database *database, struct saved_positions *positions) {
    struct path path = path_of(database, false);
    struct transfer transfer = {database, .fd = file_open_own(path.text, 0)};
    *positions = (struct saved_positions){0};
    unlink(path_of(database, true).text);
    if (transfer.fd < 0)
        return true;
    transfer.size = (uint64_t)file_size(transfer.fd);
    (void)posix_fadvise(transfer.fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    pc_status status = read_all(&transfer, positions);
    (void)posix_fadvise(transfer.fd, 0, 0, POSIX_FADV_DONTNEED);
    close(transfer.fd);
    free(transfer.section);
    tally_set(&database->space.keydir_file_bytes, transfer.size);
    if (status == PC_INVALID) {
        bool is_backup = database->file.root.keydir_ids[0] == 0;
        database->host->log(database->host, is_backup ? PC_LOG_INFO : PC_LOG_ERROR,
                            "%s is damaged or another database's, so the whole log is read",
                            path.text);
        *positions = (struct saved_positions){0};
        table_clear(&database->table);
        keydir_file_remove(database);
    }
    return status != PC_NO_MEMORY;
}
