/* One file of the journal. */
#include "journal_file.h"

#include "sigbus.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { AT_KEY_SIZE = 8, AT_RECORD_SIZE = 12, AT_SUMMARY = 16 };
enum { BUFFER_SIZE = 256 << 10, DEFERRED_FRAME_MAX = 32 << 10 };

static uint64_t frame_checksum(const struct journal_file *file, uint64_t offset,
                               struct bytes frame) {
    return checksum((struct bytes){frame.data + AT_KEY_SIZE, frame.size - AT_KEY_SIZE},
                    file->id ^ file->generation << 40 ^ offset);
}

static void note_frame(struct journal_file *file, struct entry *entry, uint64_t offset) {
    entry->generation = file->generation;
    file->end = offset + entry_frame_size(entry);
    file->stored += frame_stores_item(entry) ? entry_frame_size(entry) : 0;
    file->is_unsynced = true;
}

static bool start_file(struct journal_file *file, const struct summary *summary) {
    char bytes[SUPERBLOCK_SIZE];
    if (file->fd < 0) {
        int fd = file_open_own(file->path.text, O_CREAT);
        if (fd >= 0 && !file_sync_folder(file->path.text))
            close(fd);
        else
            file->fd = fd;
    }
    superblock_encode(bytes, &(struct superblock){file->id, file->generation, *summary});
    return file->fd >= 0 && file_write(file->fd, bytes, sizeof bytes, 0);
}

static struct bytes finish_frame(const struct journal_file *file, struct entry *entry,
                                 const struct summary *summary, uint64_t offset) {
    struct bytes frame = {entry->frame, entry_frame_size(entry)};
    put_number(entry->frame + AT_KEY_SIZE, entry->key_size, 4);
    put_number(entry->frame + AT_RECORD_SIZE, entry->record_size, 4);
    summary_encode(entry->frame + AT_SUMMARY, summary);
    put_number(entry->frame, frame_checksum(file, offset, frame), 8);
    return frame;
}

bool journal_file_append(struct journal_file *file, struct entry *entry,
                         const struct summary *summary) {
    uint64_t offset = file->end ? file->end : SUPERBLOCK_SIZE;
    struct bytes frame = finish_frame(file, entry, summary, offset);
    if ((file->end > 0 || start_file(file, summary)) &&
        file_write(file->fd, frame.data, frame.size, offset)) {
        note_frame(file, entry, offset);
        return true;
    }
    int error = errno;
    /* Only to give the space back: the part of a frame that is left can never pass. */
    (void)!ftruncate(file->fd, (off_t)file->end);
    file->allocated = 0;
    errno = error;
    return false;
}

static bool allocate(struct journal_file *file, uint64_t size, uint64_t step) {
    if (file->end + size <= file->allocated)
        return true;
    uint64_t wanted = file->end + size + step;
    file->cannot_allocate = !file_allocate(file->fd, larger(file->allocated, file->end), wanted);
    if (!file->cannot_allocate)
        file->allocated = wanted;
    return !file->cannot_allocate;
}

/* The first frame is never deferred, as it comes with the superblock. */
bool journal_file_defer(struct journal_file *file, struct entry *entry,
                        const struct summary *summary, uint64_t step) {
    size_t size = entry_frame_size(entry);
    if (file->end == 0 || file->cannot_allocate || file->has_hole || size > DEFERRED_FRAME_MAX ||
        file->buffered + size > BUFFER_SIZE ||
        !(file->buffer || (file->buffer = malloc(BUFFER_SIZE))) || !allocate(file, size, step))
        return false;
    memcpy(file->buffer + file->buffered, finish_frame(file, entry, summary, file->end).data, size);
    file->buffered += size;
    note_frame(file, entry, file->end);
    return true;
}

bool journal_file_write_out(struct journal_file *file) {
    if (!file_write(file->fd, file->buffer, file->buffered, file->end - file->buffered))
        return false;
    file->buffered = 0;
    return true;
}

void journal_file_leave_hole(struct journal_file *file) {
    file->buffered = 0;
    file->has_hole = true;
}

void journal_file_reset(struct journal_file *file) {
    file->end = file->stored = file->allocated = 0;
    file->cannot_allocate = file->has_hole = false;
}

void journal_file_leave_page(struct journal_file *file) {
    uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
    file->end = (file->end + page - 1) / page * page;
}

struct reading {
    struct journal_file *file;
    struct bytes content;
    const struct replay *replay;
    uint64_t offset;
    uint64_t searched; /* bytes that were checksummed in vain */
    bool out_of_memory;
};

static bool replay_frame(const struct reading *reading, struct bytes frame, size_t key_size) {
    struct journal_file *file = reading->file;
    const struct replay *replay = reading->replay;
    struct bytes key = {frame.data + FRAME_HEADER, key_size};
    struct entry *entry = entry_create(key, memtable_hash(replay->memtable, key),
                                       frame.size - FRAME_HEADER - key_size);
    if (!entry)
        return false;
    uint64_t expected = larger(file->end, SUPERBLOCK_SIZE);
    if (reading->offset != expected) {
        const pc_host *host = replay->events->host;
        events_count(replay->events, EVENT_DAMAGE);
        host->log(host, PC_LOG_ERROR,
                  "%s is damaged at byte %llu, and what was there is skipped; after a power cut, "
                  "that was never synced",
                  file->path.text, (unsigned long long)expected);
    }
    memcpy(entry->frame, frame.data, frame.size);
    summary_decode(entry->frame + AT_SUMMARY, replay->summary);
    note_frame(file, entry, reading->offset);
    if (frame.size > FRAME_HEADER)
        memtable_insert(replay->memtable, entry);
    else
        entry_release(entry);
    return true;
}

/* A kill leaves at most the last frame torn, and a power cut may leave holes. A bad frame is passed
 * by searching byte by byte, since its sizes may be what was hit. */
static bool read_frames(void *context) {
    enum { SEARCH_MAX = 1 << 30 }; /* a value can be made to look like many frames */
    struct reading *reading = context;
    struct bytes content = reading->content;
    while (reading->offset + FRAME_HEADER <= content.size && reading->searched < SEARCH_MAX &&
           !reading->out_of_memory) {
        const char *start = content.data + reading->offset;
        size_t key_size = get_number(start + AT_KEY_SIZE, 4);
        struct bytes frame = {start,
                              FRAME_HEADER + key_size + get_number(start + AT_RECORD_SIZE, 4)};
        bool plausible = get_number(start, 8) != 0 && key_size <= UINT16_MAX &&
                         frame.size <= content.size - reading->offset;
        if (plausible &&
            get_number(start, 8) == frame_checksum(reading->file, reading->offset, frame)) {
            reading->out_of_memory = !replay_frame(reading, frame, key_size);
            reading->offset += frame.size;
        } else {
            reading->searched += plausible ? frame.size : 0;
            reading->offset++;
        }
    }
    return true;
}

bool journal_file_replay(struct journal_file *file, struct bytes content,
                         const struct replay *replay) {
    struct reading reading = {file, content, replay, .offset = SUPERBLOCK_SIZE};
    while (!sigbus_guard(read_frames, &reading))
        reading.offset++;
    errno = ENOMEM;
    return !reading.out_of_memory;
}

static bool replay_and_trim(struct journal_file *file, size_t size, const struct replay *replay) {
    char *data = mmap(NULL, size, PROT_READ, MAP_PRIVATE, file->fd, 0);
    if (data == MAP_FAILED)
        return false;
    bool replayed = journal_file_replay(file, (struct bytes){data, size}, replay);
    munmap(data, size);
    /* The rest can never pass for a frame, so it does no harm if it has to stay. */
    if (replayed && file->end < size)
        (void)!ftruncate(file->fd, (off_t)file->end);
    return replayed;
}

/* Returns NULL, or what is wrong. */
static const char *recover(struct journal_file *file, const struct replay *replay) {
    char bytes[SUPERBLOCK_SIZE] = {0};
    struct bytes header = {bytes, sizeof bytes};
    struct superblock found;
    off_t size = file_size(file->fd);
    if (size <= 0)
        return size < 0 ? strerror(errno) : NULL;
    /* A torn or unreadable superblock is ignored: each frame's checksum shows whose it is. */
    if (file_read(file->fd, bytes, sizeof bytes, 0) && superblock_is_intact(header)) {
        if (superblock_decode(header, &found) != SUPERBLOCK_OK)
            return "it is in a newer format than this version knows";
        if (found.id != file->id || found.generation > file->generation) {
            close(file->fd);
            file->fd = -1;
            return file_set_aside(replay->events->host, file->path.text) ? NULL : strerror(errno);
        }
    }
    return replay_and_trim(file, (size_t)size, replay) ? NULL : strerror(errno);
}

pc_status journal_file_open(struct journal_file *file, const char *database, uint64_t id,
                            uint64_t generation, const struct replay *replay) {
    *file = (struct journal_file){
        .path = path_with(database, generation % 2 ? ".journal1" : ".journal0"),
        .id = id,
        .generation = generation};
    file->fd = file_open_own(file->path.text, O_CREAT);
    const char *fault = file->fd >= 0           ? recover(file, replay)
                        : is_out_of_room(errno) ? NULL
                                                : strerror(errno);
    return fault ? file_refuse(replay->events->host, file->path.text, fault) : PC_OK;
}

void journal_file_close(struct journal_file *file, bool remove) {
    free(file->buffer);
    if (file->fd < 0)
        return;
    if (remove)
        unlink(file->path.text);
    close(file->fd);
}
