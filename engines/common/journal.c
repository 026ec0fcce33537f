/* The journal's files. Each starts with a seal, which names its database and its generation. Frames
 * follow:
 *
 *   0          8          12            16       56
 *   | checksum | key size | record size | ledger | key | record |
 *
 * The checksum is seeded with the database's random id, the generation and the frame's offset. So
 * neither an old frame nor a value that a client made to look like one can pass for a new frame. */
#include "journal.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { AT_KEY_SIZE = 8, AT_RECORD_SIZE = 12, AT_LEDGER = 16 };

static struct path path_of(const struct journal *journal, uint64_t generation) {
    return path_with(journal->path, generation % 2 ? ".journal1" : ".journal0");
}

static uint64_t frame_checksum(const struct journal *journal, uint64_t generation, uint64_t offset,
                               struct bytes frame) {
    return checksum((struct bytes){frame.data + AT_KEY_SIZE, frame.size - AT_KEY_SIZE},
                    journal->id ^ generation << 40 ^ offset);
}

static bool write_seal(const struct journal *journal, int fd) {
    char bytes[SEAL_SIZE];
    seal_encode(bytes, &(struct seal){journal->id, journal->generation, journal->ledger});
    return file_write(fd, bytes, sizeof bytes, 0);
}

bool journal_append(struct journal *journal, struct entry *entry, const struct ledger *ledger) {
    int fd = journal->fds[journal->generation % 2];
    uint64_t offset = journal->end ? journal->end : SEAL_SIZE;
    struct bytes frame = {entry->frame,
                          (size_t)FRAME_HEADER + entry->key_size + entry->record_size};
    if (journal->tainted) {
        errno = EIO;
        return false;
    }
    put_number(entry->frame + AT_KEY_SIZE, entry->key_size, 4);
    put_number(entry->frame + AT_RECORD_SIZE, entry->record_size, 4);
    ledger_encode(entry->frame + AT_LEDGER, ledger);
    put_number(entry->frame, frame_checksum(journal, journal->generation, offset, frame), 8);
    if ((journal->end == 0 && !write_seal(journal, fd)) ||
        !file_write(fd, frame.data, frame.size, offset)) {
        int error = errno;
        /* Only to give the space back: the part of a frame that is left can never pass. */
        (void)!ftruncate(fd, (off_t)journal->end);
        errno = error;
        return false;
    }
    entry->generation = journal->generation;
    journal->end = offset + frame.size;
    journal->ledger = *ledger;
    journal->unsynced[journal->generation % 2] = true;
    return true;
}

void journal_close_generation(struct journal *journal) {
    journal->has_closed = true;
    journal->closed_ledger = journal->ledger;
    journal->generation++;
    journal->end = 0;
    journal->tainted = false;
}

bool journal_empty_closed(struct journal *journal) {
    return ftruncate(journal->fds[(journal->generation - 1) % 2], 0) == 0;
}

static bool replay_frame(const struct replay *replay, struct bytes frame, size_t key_size) {
    struct bytes key = {frame.data + FRAME_HEADER, key_size};
    ledger_decode(frame.data + AT_LEDGER, &replay->journal->ledger);
    if (key_size == 0)
        return true;
    struct entry *entry = entry_create(key, hash_key(replay->hasher, key.data, key.size),
                                       frame.size - FRAME_HEADER - key_size);
    if (!entry)
        return false;
    memcpy(entry->frame, frame.data, frame.size);
    entry->generation = replay->journal->generation;
    overlay_insert(replay->overlay, entry);
    return true;
}

/* A kill leaves at most the last frame torn. A bad frame with a good one after it is reported, and
 * skipped by searching byte by byte, since its sizes may be what was hit. */
bool journal_replay(const struct replay *replay, struct bytes file) {
    enum { SEARCH_BUDGET = 1 << 30 }; /* bytes to checksum in vain; a value can look like frames */
    struct journal *journal = replay->journal;
    journal->end = SEAL_SIZE;
    uint64_t searched = 0;
    for (uint64_t offset = SEAL_SIZE;
         offset + FRAME_HEADER <= file.size && searched < SEARCH_BUDGET;) {
        const char *start = file.data + offset;
        size_t key_size = get_number(start + AT_KEY_SIZE, 4);
        struct bytes frame = {start,
                              FRAME_HEADER + key_size + get_number(start + AT_RECORD_SIZE, 4)};
        bool plausible = key_size <= UINT16_MAX && frame.size <= file.size - offset;
        if (!plausible ||
            get_number(start, 8) != frame_checksum(journal, journal->generation, offset, frame)) {
            searched += plausible ? frame.size : 0;
            offset++;
            continue;
        }
        if (offset != journal->end) {
            tally_add(replay->damaged, 1);
            journal->host->log(journal->host, PC_LOG_ERROR,
                               "%s is damaged at byte %llu, and what was there is skipped; after a "
                               "power cut, that was never synced",
                               path_of(journal, journal->generation).text,
                               (unsigned long long)journal->end);
        }
        if (!replay_frame(replay, frame, key_size))
            return false;
        journal->end = offset += frame.size;
    }
    return true;
}

static bool replay_file(const struct replay *replay, int fd) {
    off_t size = file_size(fd);
    char *data = size < 0 ? MAP_FAILED : mmap(NULL, (size_t)size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (data == MAP_FAILED)
        return false;
    bool replayed = journal_replay(replay, (struct bytes){data, (size_t)size});
    munmap(data, (size_t)size);
    replay->journal->unsynced[replay->journal->generation % 2] = true;
    return replayed && ftruncate(fd, (off_t)replay->journal->end) == 0;
}

/* Opens the file of a generation that the base lacks, and sets *has_frames if that is what it
 * holds. Otherwise it is left empty. Returns NULL, or what is wrong. */
static const char *open_file(struct journal *journal, uint64_t generation, bool *has_frames) {
    struct path path = path_of(journal, generation);
    int *fd = &journal->fds[generation % 2];
    char bytes[SEAL_SIZE] = {0};
    struct seal seal;
    *fd = file_open_own(path.text, O_CREAT);
    off_t size = *fd < 0 ? -1 : file_size(*fd);
    if (size < 0 || (size >= SEAL_SIZE && !file_read(*fd, bytes, sizeof bytes, 0)))
        return strerror(errno);
    enum seal_state state = seal_decode((struct bytes){bytes, sizeof bytes}, &seal);
    bool never_written = memcmp(bytes, (char[SEAL_SIZE]){0}, SEAL_SIZE) == 0;
    if (state != SEAL_OK && !never_written)
        return state == SEAL_NEWER ? "it is in a newer format than this version knows"
                                   : "its header is damaged; remove it to start without its writes";
    *has_frames = state == SEAL_OK && seal.id == journal->id && seal.generation == generation;
    if (state == SEAL_OK && (seal.id != journal->id || seal.generation > generation)) {
        close(*fd);
        *fd = file_set_aside(journal->host, path.text) ? file_open_own(path.text, O_CREAT) : -1;
    }
    return *fd >= 0 && (*has_frames || ftruncate(*fd, 0) == 0) ? NULL : strerror(errno);
}

pc_status journal_open(struct journal *journal, const pc_host *host, const char *path,
                       const struct seal *seal, struct overlay *overlay,
                       const struct hasher *hasher, tally *damaged) {
    const struct replay replay = {journal, overlay, hasher, damaged};
    *journal = (struct journal){.host = host,
                                .path = path,
                                .id = seal->id,
                                .fds = {-1, -1},
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .generation = seal->generation + 1,
                                .ledger = seal->ledger};
    for (uint64_t generation = seal->generation + 1; generation <= seal->generation + 2;
         generation++) {
        bool has_frames = false;
        const char *fault = open_file(journal, generation, &has_frames);
        if (has_frames && generation > journal->generation)
            journal_close_generation(journal);
        if (has_frames && !replay_file(&replay, journal->fds[generation % 2]))
            fault = strerror(errno);
        if (fault)
            return file_refuse(host, path_of(journal, generation).text, fault);
    }
    return file_sync_folder(path) ? PC_OK : file_refuse(host, path, strerror(errno));
}

void journal_close(struct journal *journal, bool remove) {
    for (unsigned parity = 0; journal->host && parity < 2; parity++) {
        if (journal->fds[parity] < 0)
            continue;
        if (remove)
            unlink(path_of(journal, parity).text);
        else
            (void)fdatasync(journal->fds[parity]);
        close(journal->fds[parity]);
    }
}
