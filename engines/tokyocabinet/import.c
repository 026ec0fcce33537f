/* Importing a plain Tokyo Cabinet or Tokyo Tyrant file. Each value becomes an item with no flags
 * and no expiry. It is all or nothing. */
#include "base.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

struct import {
    const struct base_setup *setup;
    struct cabinet *to;
    struct ledger *ledger;
    TCXSTR *key, *value;
};

/* Returns NULL, or what is wrong. */
static const char *add_item(const struct import *import) {
    enum { SERVER_OVERHEAD = 59 }; /* what the server adds before it compares with -I */
    const pc_config *config = import->setup->config;
    struct bytes key = {tcxstrptr(import->key), (size_t)tcxstrsize(import->key)};
    struct bytes value = {tcxstrptr(import->value), (size_t)tcxstrsize(import->value)};
    if (key.size == 0)
        return "it has an empty key, which no client could ask for; remove it with tchmgr out";
    if (key.size > config->key_max)
        return "it has a key that is too long; raise -o key_max";
    if (key.size + value.size + SERVER_OVERHEAD > config->value_max)
        return "it has a value that is too large; raise -I";

    pc_header header = {.last_use = import->setup->host->now(import->setup->host)};
    size_t size = record_size(&header, value.size);
    char *record = malloc(size);
    if (!record)
        return strerror(errno);
    record_encode(record, &header, value);
    record_finish(record, size, key, ++import->ledger->revision);
    import->ledger->items++;
    import->ledger->bytes += key.size + size;
    const char *fault =
        cabinet_add(import->to, key, (struct bytes){record, size}) ? NULL : strerror(errno);
    free(record);
    return fault;
}

static const char *copy_items(struct import *import, TCHDB *from, const char *to) {
    struct seal seal;
    if (seal_decode((struct bytes){tchdbopaque(from), SEAL_SIZE}, &seal) != SEAL_ABSENT)
        return "it is a plugcached database already; serve it with -O path";
    if (!cabinet_create(import->to, to, tchdbrnum(from) * BUCKETS_PER_RECORD + FEWEST_BUCKETS))
        return strerror(errno);
    const char *fault = NULL;
    tchdbiterinit(from);
    while (!fault && tchdbiternext3(from, import->key, import->value))
        fault = add_item(import);
    return fault || tchdbecode(from) == TCENOREC ? fault : tchdberrmsg(tchdbecode(from));
}

pc_status import_plain(const struct base_setup *setup, const char *from, const char *to,
                       struct cabinet *cabinet, struct ledger *ledger) {
    struct import import = {setup, cabinet, ledger, tcxstrnew(), tcxstrnew()};
    TCHDB *source = tchdbnew();
    struct stat log;
    const char *fault;
    /* Even as a reader, the library would roll such a log back into the original. */
    if (stat(path_with(from, ".wal").text, &log) == 0 && log.st_size > 0)
        fault = "it has an unfinished transaction; open it once with its own program";
    else if (!tchdbopen(source, from, HDBOREADER | HDBOLCKNB))
        fault = tchdbecode(source) == TCELOCK ? "it is locked; stop the program that has it"
                : tchdbecode(source) == TCEMETA || tchdbecode(source) == TCEREAD
                    ? "it is not a Tokyo Cabinet hash database, or is of the other byte order"
                    : tchdberrmsg(tchdbecode(source));
    else
        fault = copy_items(&import, source, to);
    if (fault)
        setup->host->log(setup->host, PC_LOG_ERROR, "cannot import %s: %s", from, fault);
    else
        setup->host->log(setup->host, PC_LOG_ERROR, "imported %llu items from %s",
                         (unsigned long long)ledger->items, from);
    tchdbdel(source);
    tcxstrdel(import.key);
    tcxstrdel(import.value);
    return fault ? PC_INVALID : PC_OK;
}
