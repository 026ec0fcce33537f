/* The restore command. Items are stored as they pass their checks, so a dump that is cut short
 * still gives all that it has. */
#include "restore.h"

#include "base/log.h"
#include "dump_format.h"
#include "sink.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

enum { READ_STEP = 256 << 10 };

struct reader {
    const char *name;
    int fd;
    struct buffer input;
    size_t taken;    /* of the input */
    uint64_t offset; /* in the dump, of the next record */
    const char *fault;
};

/* It goes by steps, so that a damaged size costs no more memory than the dump has bytes. */
static bool read_more(struct reader *reader) {
    buffer_drop_front(&reader->input, reader->taken);
    reader->taken = 0;
    char *room = buffer_reserve(&reader->input, READ_STEP);
    ssize_t size = room ? read(reader->fd, room, READ_STEP) : -1;
    if (size < 0)
        reader->fault = strerror(errno);
    else
        buffer_commit(&reader->input, room + size);
    return size > 0;
}

static bool store_all(struct reader *reader, struct sink *sink) {
    struct dump_state state = {0};
    struct dump_record record;
    for (;;) {
        struct span unread = span_after(buffer_span(&reader->input), reader->taken);
        enum dump_step step = dump_parse(&state, unread, &record);
        reader->fault = record.fault;
        if (step == DUMP_FAULTY || (step == DUMP_NEEDS_MORE && !read_more(reader)))
            break;
        if (step == DUMP_NEEDS_MORE)
            continue;
        reader->taken += record.size;
        reader->offset += record.size;
        tally_show(sink->tally);
        if (step == DUMP_ITEM && !sink_store(sink, &record.item))
            return false;
    }
    if (!reader->fault && !state.ended)
        reader->fault = "it is truncated; make the dump again";
    tally_hide(sink->tally);
    return !reader->fault ||
           complain("%s, at byte %" PRIu64 ": %s", reader->name, reader->offset, reader->fault);
}

int run_restore(const struct invocation *call) {
    const char *path = call->operands[0];
    bool piped = strcmp(path, "-") == 0;
    struct reader reader = {.name = piped ? "the standard input" : path,
                            .fd = piped ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC)};
    struct tally tally = {.verb = "restored", .is_dry_run = call->text[WITH_DRY_RUN]};
    struct sink sink = {.tally = &tally, .keep_existing = call->text[WITH_KEEP_EXISTING]};
    if (reader.fd < 0)
        return status_of(complain("cannot read %s: %s", reader.name, strerror(errno)));
    bool began = sink_open(&sink, call->operands[1], &call->access);
    bool whole = began && store_all(&reader, &sink);
    whole &= sink_drain(&sink) && sink_had_room(&sink);
    whole &= sink_close(&sink);
    close(reader.fd);
    buffer_free(&reader.input);
    return status_of(began && tally_finish(&tally) && whole);
}
