/* The dump command. A file is written under another name and renamed when whole, so a dump that
 * breaks off or lacks items never replaces a good one. */
#include "dump.h"

#include "base/log.h"
#include "ctl/common/handshake.h"
#include "dump_format.h"
#include "source.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

struct writer {
    const char *path;
    char resolved[PATH_MAX];     /* the path without links, if it exists */
    char partial[PATH_MAX + 16]; /* empty when writing to a pipe or a device */
    FILE *file;
    struct dump_state state;
    struct buffer record;
    struct tally tally;
};

static bool cannot_write(struct writer *writer) {
    int cause = errno;
    tally_hide(&writer->tally);
    return complain("cannot write %s: %s", writer->path, strerror(cause));
}

static FILE *open_descriptor(int fd) {
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w");
    if (fd >= 0 && !file)
        close(fd);
    return file;
}

static bool open_output(struct writer *writer) {
    struct stat found;
    if (strcmp(writer->path, "-") == 0) {
        writer->file = open_descriptor(dup(STDOUT_FILENO));
    } else if (stat(writer->path, &found) == 0 && !S_ISREG(found.st_mode)) {
        writer->file = fopen(writer->path, "we");
    } else {
        if (realpath(writer->path, writer->resolved))
            writer->path = writer->resolved;
        snprintf(writer->partial, sizeof writer->partial, "%s.partial.XXXXXX", writer->path);
        writer->file = open_descriptor(mkstemp(writer->partial));
    }
    if (!writer->file)
        return cannot_write(writer);
    return !isatty(fileno(writer->file)) ||
           complain("a dump is binary; name a file, or pipe it to a program");
}

/* Until this, a power cut could undo the rename. A folder that may only be written to, or one on a
 * file system without such a sync, has to do without. */
static bool sync_folder(const char *file) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", file);
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES;
    bool synced = fsync(fd) == 0 || errno == EINVAL;
    int cause = errno;
    close(fd);
    errno = cause;
    return synced;
}

/* Returns whether the dump was written to its end, and is kept. */
static bool close_output(struct writer *writer, bool whole) {
    bool renames = *writer->partial;
    if (!writer->file)
        return false;
    if (whole && (fflush(writer->file) != 0 || (renames && fsync(fileno(writer->file)) != 0)))
        whole = cannot_write(writer);
    if (fclose(writer->file) != 0 && whole)
        whole = cannot_write(writer);
    if (whole && renames && writer->tally.lost > 0 && access(writer->path, F_OK) == 0) {
        tally_hide(&writer->tally);
        complain("%s was left as it is, because some items failed; the others are in %s",
                 writer->path, writer->partial);
        return true;
    }
    if (whole && renames &&
        (rename(writer->partial, writer->path) != 0 || !sync_folder(writer->path)))
        whole = cannot_write(writer);
    if (!whole && renames)
        unlink(writer->partial);
    return whole;
}

static bool write_record(struct writer *writer) {
    size_t size = writer->record.size;
    writer->record.size = 0;
    return (!writer->record.failed && fwrite(writer->record.bytes, size, 1, writer->file) == 1) ||
           cannot_write(writer);
}

static bool write_item(void *context, const struct item *item) {
    struct writer *writer = context;
    dump_put_item(&writer->state, &writer->record, item);
    writer->tally.done++;
    return write_record(writer);
}

static bool write_all(struct writer *writer, struct peer *peer, const char *prefix) {
    dump_put_start(&writer->state, &writer->record);
    if (!source_fetch_all(peer, prefix, &writer->tally, write_item, writer))
        return false;
    dump_put_end(&writer->state, &writer->record);
    return write_record(writer);
}

int run_dump(const struct invocation *call) {
    struct writer writer = {.path = call->operands[1], .tally.verb = "dumped"};
    struct peer peer;
    bool whole = peer_open(&peer, call->operands[0], &call->access) && peer_require_meta(&peer) &&
                 open_output(&writer) && write_all(&writer, &peer, call->text[WITH_PREFIX]);
    whole = close_output(&writer, whole);
    buffer_free(&writer.record);
    tally_hide(&writer.tally);
    return status_of(peer_close(&peer) && whole && tally_finish(&writer.tally));
}
