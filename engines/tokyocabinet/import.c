/* Importing. The library reads the file, since it may be tuned in any way, or compressed. */
#include "import.h"

#include "kit/record.h"

#include <string.h>
#include <sys/stat.h>
#include <tchdb.h>

struct import {
    const struct backend_setup *setup;
    const char *path;
    TCHDB *source;
};

static pc_status refuse(const struct backend_setup *setup, const char *path, const char *why) {
    setup->host->log(setup->host, PC_LOG_ERROR, "cannot import %s: %s", path, why);
    return PC_INVALID;
}

/* Returns NULL, or what is wrong. */
static const char *open_source(TCHDB *source, const char *path) {
    struct stat log;
    struct superblock superblock;
    /* Even as a reader, the library would roll such a log back into the original. */
    if (stat(path_with(path, ".wal").text, &log) == 0 && log.st_size > 0)
        return "it has an unfinished transaction; open it once with its own program";
    if (!tchdbopen(source, path, HDBOREADER | HDBOLCKNB)) {
        int code = tchdbecode(source);
        return code == TCELOCK ? "it is locked; stop the program that has it"
               : code == TCEMETA || code == TCEREAD
                   ? "it is not a Tokyo Cabinet hash database, or is of the other byte order"
                   : tchdberrmsg(code);
    }
    struct bytes opaque = {tchdbopaque(source), SUPERBLOCK_SIZE};
    return superblock_decode(opaque, &superblock) == SUPERBLOCK_ABSENT
               ? NULL
               : "it is a plugcached database already; serve it with -O path";
}

struct import *import_open(const struct backend_setup *setup, const char *path) {
    struct import *import = malloc(sizeof *import);
    if (import)
        *import = (struct import){setup, path, tchdbnew()};
    const char *fault = import ? open_source(import->source, path) : "out of memory";
    if (!fault)
        return import;
    refuse(setup, path, fault);
    import_close(import);
    return NULL;
}

void import_close(struct import *import) {
    if (import)
        tchdbdel(import->source);
    free(import);
}

uint64_t import_count(const struct import *import) {
    return tchdbrnum(import->source);
}

/* Returns NULL, or what is wrong. */
static const char *add_item(const struct backend_setup *setup, struct bytes key, struct bytes value,
                            struct table *draft, struct summary *summary) {
    enum { SERVER_OVERHEAD = 59 }; /* what the server adds before it compares with -I */
    if (key.size == 0)
        return "it has an empty key, which no client could ask for; remove it with tchmgr out";
    if (key.size > setup->config->key_max)
        return "it has a key that is too long; raise -o key_max";
    if (key.size + value.size + SERVER_OVERHEAD > setup->config->value_max)
        return "it has a value that is too large; raise -I";

    pc_header header = {.last_use = setup->host->now(setup->host)};
    size_t size = record_size(&header, value.size);
    char *record = malloc(size);
    if (!record)
        return strerror(errno);
    record_encode(record, &header, value);
    record_finish(record, size, key, ++summary->revision);
    summary->items++;
    summary->bytes += key.size + size;
    const char *fault =
        table_add(draft, key, (struct bytes){record, size}) ? NULL : strerror(errno);
    free(record);
    return fault;
}

static struct bytes bytes_of(const TCXSTR *text) {
    return (struct bytes){tcxstrptr(text), (size_t)tcxstrsize(text)};
}

pc_status import_copy(struct import *import, struct table *draft, struct summary *summary) {
    const struct backend_setup *setup = import->setup;
    TCXSTR *key = tcxstrnew();
    TCXSTR *value = tcxstrnew();
    const char *fault = NULL;
    tchdbiterinit(import->source);
    while (!fault && tchdbiternext3(import->source, key, value))
        fault = add_item(setup, bytes_of(key), bytes_of(value), draft, summary);
    tcxstrdel(key);
    tcxstrdel(value);
    if (!fault && tchdbecode(import->source) != TCENOREC)
        fault = tchdberrmsg(tchdbecode(import->source));
    if (fault)
        return refuse(setup, import->path, fault);
    setup->host->log(setup->host, PC_LOG_ERROR, "imported %llu items from %s",
                     (unsigned long long)summary->items, import->path);
    return PC_OK;
}
