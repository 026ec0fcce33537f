/* plugcachectl: the table of commands, and the way from a command line to one of them. */
#include "base/address.h"
#include "base/log.h"
#include "ctl/admin/admin.h"
#include "ctl/admin/prompt.h"
#include "ctl/common/access.h"
#include "ctl/common/options.h"
#include "ctl/failover/failover.h"
#include "ctl/failover/switchover.h"
#include "ctl/keys/keys.h"
#include "ctl/monitoring/nagios.h"
#include "ctl/monitoring/slabs.h"
#include "ctl/monitoring/stats.h"
#include "ctl/monitoring/top.h"
#include "ctl/monitoring/usage.h"
#include "ctl/monitoring/watch.h"
#include "ctl/pool/move.h"
#include "ctl/pool/plan.h"
#include "ctl/pool/pool.h"
#include "ctl/pool/scheme.h"
#include "ctl/pool/stats.h"
#include "ctl/transfer/copy.h"
#include "ctl/transfer/dump.h"
#include "ctl/transfer/restore.h"

#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#define CONNECTS                                                                     \
    (TAKES(AUTH_FILE) | TAKES(USER) | TAKES(TLS) | TAKES(TLS_CA) | TAKES(TLS_CERT) | \
     TAKES(TLS_KEY) | TAKES(TIMEOUT))
#define PLACES (TAKES(SCHEME) | TAKES(POINTS))
#define COMPARES (CONNECTS | PLACES | TAKES(NEW_SCHEME) | TAKES(NAMESPACE))
#define IN_ETCD                                                                               \
    (TAKES(ETCD) | TAKES(GROUP) | TAKES(ETCD_AUTH_FILE) | TAKES(ETCD_CA) | TAKES(ETCD_CERT) | \
     TAKES(ETCD_KEY))

#ifdef HAVE_FAILOVER
#define IF_FAILOVER(function) function
#else
#define IF_FAILOVER(function) lacks_failover

static int lacks_failover(const struct invocation *call) {
    return status_of(complain("%s was left out of this build, for lack of libcurl or Jansson",
                              call->command->name));
}
#endif

static const struct command commands[] = {
    {"ping", "[SERVER]", "see whether a server answers, and how soon", run_ping, 0, 1, CONNECTS},
    {"stats", "[POOL]", "show the statistics of one server, or of several", run_stats, 0, 1,
     CONNECTS | TAKES(JSON) | TAKES(GROUP)},
    {"top", "[POOL]", "show live rates and hot keys", run_top, 0, 1,
     CONNECTS | TAKES(INTERVAL) | TAKES(COUNT)},
    {"watch", "[SERVER [EVENT]...]", "show requests as they happen", run_watch, 0, INT_MAX,
     CONNECTS | TAKES(PREFIX) | TAKES(COUNT)},
    {"usage", "[SERVER]", "show what fills a server, by key prefix", run_usage, 0, 1,
     CONNECTS | TAKES(PREFIX) | TAKES(SEPARATOR) | TAKES(DEPTH)},
    {"slabs", "[SERVER]", "show the slab classes, and sizes that waste least", run_slabs, 0, 1,
     CONNECTS},
    {"keys", "[SERVER]", "list the keys", run_keys, 0, 1, CONNECTS | TAKES(PREFIX)},
    {"get", "SERVER KEY", "print a value", run_get, 2, 2, CONNECTS},
    {"set", "SERVER KEY [VALUE]", "store VALUE, or else the standard input", run_set, 2, 3,
     CONNECTS | TAKES(FLAGS) | TAKES(TTL)},
    {"info", "SERVER KEY", "show an item's size, flags and expiry", run_info, 2, 2, CONNECTS},
    {"touch", "SERVER KEY", "give an item the expiry of --ttl", run_touch, 2, 2,
     CONNECTS | TAKES(TTL)},
    {"incr", "SERVER KEY [N]", "add N, or 1, to a counter", run_count, 2, 3, CONNECTS},
    {"decr", "SERVER KEY [N]", "subtract N, or 1, from a counter", run_count, 2, 3, CONNECTS},
    {"delete", "SERVER [KEY]", "delete an item, or all that have a --prefix", run_delete, 1, 2,
     CONNECTS | TAKES(PREFIX) | TAKES(DRY_RUN)},
    {"flush", "SERVER", "delete every item", run_flush, 1, 1, CONNECTS | TAKES(DRY_RUN)},
    {"prompt", "[SERVER]", "type commands of the text protocol", run_prompt, 0, 1, CONNECTS},
    {"dump", "SERVER FILE", "write all items to a file, or to -", run_dump, 2, 2,
     CONNECTS | TAKES(PREFIX)},
    {"restore", "FILE SERVER", "store the items of a dump", run_restore, 2, 2,
     CONNECTS | TAKES(KEEP_EXISTING) | TAKES(DRY_RUN)},
    {"copy", "FROM TO", "copy all items from one server to another", run_copy, 2, 2,
     CONNECTS | TAKES(PREFIX) | TAKES(KEEP_EXISTING) | TAKES(FROM_TLS) | TAKES(TO_TLS) |
         TAKES(TO_AUTH_FILE) | TAKES(DRY_RUN)},
    {"check", "[SERVER]", "check a server, as a Nagios plug-in", run_check, 0, 1,
     CONNECTS | TAKES(WARNING) | TAKES(CRITICAL)},
    {"promote", "SERVER", "make a replica the primary", run_promote, 1, 1, CONNECTS},
    {"resync", "SERVER", "make a replica drop what its primary lacks", run_resync, 1, 1,
     CONNECTS | TAKES(DRY_RUN)},
    {"failover", "SERVER", "run beside a --managed server, and keep its role right",
     IF_FAILOVER(run_failover), 1, 1,
     (CONNECTS & ~TAKES(TIMEOUT)) | IN_ETCD | TAKES(ADVERTISE) | TAKES(LEASE)},
    {"switchover", "[SERVER]", "make another server of a group the primary",
     IF_FAILOVER(run_switchover), 0, 1, IN_ETCD | TAKES(TIMEOUT) | TAKES(FORCE)},
    {"members", "", "show the servers of a group", IF_FAILOVER(run_members), 0, 0, IN_ETCD},
    {"backup", "[SERVER]", "have the engine back up its file", run_backup, 0, 1, CONNECTS},
    {"pool where", "POOL KEY...", "name the server of each key", run_pool_where, 2, INT_MAX,
     PLACES},
    {"pool plan", "OLD NEW", "show each server's share, and what would move", run_pool_plan, 2, 2,
     COMPARES | TAKES(LIVE)},
    {"pool stats", "POOL", "sum a pool, and show its skew", run_pool_stats, 1, 1, CONNECTS},
    {"pool rebalance", "OLD NEW", "copy the keys that move", run_pool_rebalance, 2, 2,
     COMPARES | TAKES(FORCE) | TAKES(DRY_RUN)},
    {"pool clean", "OLD NEW", "delete the copies that NEW places elsewhere", run_pool_clean, 2, 2,
     COMPARES | TAKES(FORCE) | TAKES(DRY_RUN)},
};

/* Takes the command's name, of one word or two, off the operands. */
static const struct command *find_command(struct invocation *call) {
    for (const struct command *each = commands; each < commands + LENGTH_OF(commands); each++) {
        struct span name = span_of(each->name);
        int used = 0;
        while (name.size > 0 && used < call->operand_count &&
               span_is(span_next_word(&name), call->operands[used++]))
            if (name.size == 0) {
                call->operands += used;
                call->operand_count -= used;
                return each;
            }
    }
    return NULL;
}

static void describe_all(void) {
    puts("Usage: plugcachectl COMMAND [OPTION]... [OPERAND]...\n"
         "Operates plugcached and memcached servers.\n\nCommands:");
    for (const struct command *each = commands; each < commands + LENGTH_OF(commands); each++)
        printf("  %s %-*s %s\n", each->name, 25 - (int)strlen(each->name), each->operands,
               each->summary);
    puts("\nOptions for connecting:");
    options_describe(CONNECTS);
    puts("\nOther options:");
    options_describe(TAKES(HELP) | TAKES(VERSION));
    puts(
        "\nSERVER is HOST, HOST:PORT or a socket's path with a slash; by default localhost:11211.");
}

static void describe(const struct command *command) {
    printf("Usage: plugcachectl %s [OPTION]... %s\nPurpose: %s.\n\nOptions:\n", command->name,
           command->operands, command->summary);
    options_describe(command->options);
    if (strncmp(command->name, "pool", 4) == 0 || strstr(command->operands, "POOL"))
        puts("\nA pool is HOST:PORT[:WEIGHT],... or @FILE with a server on each line.");
    if (command->run == run_watch)
        watch_describe_events();
    if (command->options & TAKES(SCHEME))
        schemes_describe();
}

/* `kind` is the operand's name in the table of commands. */
static bool operand_is_usable(struct span kind, const char *operand) {
    if (span_starts_with(kind, "KEY") || span_is(kind, "[KEY]"))
        return *operand || complain("the key is empty");
    if (span_find_choice(kind, "SERVER|[SERVER]|[SERVER|FROM|TO", &(uint64_t){0}) ||
        (span_is(kind, "[POOL]") && !names_a_pool(operand)))
        return strchr(operand, '/') || address_parse(span_of(operand), 0, &(struct address){0}) ||
               complain("\"%s\" is neither HOST:PORT nor a socket's path with a slash", operand);
    return true;
}

static bool operands_are_usable(const struct invocation *call) {
    const struct command *command = call->command;
    struct span kinds = span_of(command->operands);
    struct span kind = {0};
    if (call->operand_count < command->fewest || call->operand_count > command->most)
        return complain("usage: plugcachectl %s %s", command->name, command->operands);
    for (int i = 0; i < call->operand_count; i++) {
        kind = kinds.size > 0 ? span_next_word(&kinds) : kind; /* the last may repeat */
        if (!operand_is_usable(kind, call->operands[i]))
            return false;
    }
    return true;
}

static bool is_usable(const struct invocation *call) {
    const struct command *command = call->command;
    if (!command && call->operand_count == 0)
        return complain("name a command; see --help");
    if (!command && strcmp(call->operands[0], "pool") == 0)
        return complain("pool must be followed by where, plan, stats, rebalance or clean");
    if (!command)
        return complain("there is no command %s; see --help", call->operands[0]);
    return operands_are_usable(call) && options_suit_command(call);
}

static int run(struct invocation *call, bool parsed) {
    if (parsed && call->text[WITH_VERSION]) {
        puts("plugcachectl " PACKAGE_VERSION);
        return STATUS_OK;
    }
    if (parsed && call->text[WITH_HELP]) {
        call->command ? describe(call->command) : describe_all();
        return STATUS_OK;
    }
    struct secrets secrets = {0};
    int status = STATUS_USAGE;
    if (parsed && is_usable(call) && access_prepare(call, &secrets))
        status = call->command->run(call);
    else if (call->command && call->command->run == run_check)
        status = nagios_unknown("the command line cannot be used; see the standard error");
    access_release(&secrets);
    return status;
}

int main(int count, char **words) {
    struct invocation call = {0};
    signal(SIGPIPE, SIG_IGN);
    bool parsed = options_parse(count, words, &call);
    call.command = find_command(&call);
    int status = run(&call, parsed);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    /* A pipe whose reader has left, as head does, needs no words. */
    if (poll(&(struct pollfd){.fd = STDOUT_FILENO}, 1, 0) != 1)
        complain("cannot write all of the output");
    return status == STATUS_OK ? STATUS_FAILED : status;
}
