/* What the command line asked for, and the form of a command. */
#ifndef CTL_COMMON_COMMAND_H
#define CTL_COMMON_COMMAND_H

#include "client/link.h"

#include <stdint.h>

enum status { STATUS_OK, STATUS_FAILED, STATUS_USAGE, STATUS_NOT_FOUND };

enum option_id {
    WITH_AUTH_FILE,
    WITH_USER,
    WITH_TLS,
    WITH_TLS_CA,
    WITH_TLS_CERT,
    WITH_TLS_KEY,
    WITH_TIMEOUT,
    WITH_FROM_TLS,
    WITH_TO_TLS,
    WITH_TO_AUTH_FILE,
    WITH_JSON,
    WITH_GROUP,
    WITH_INTERVAL,
    WITH_COUNT,
    WITH_PREFIX,
    WITH_SEPARATOR,
    WITH_DEPTH,
    WITH_FLAGS,
    WITH_TTL,
    WITH_KEEP_EXISTING,
    WITH_WARNING,
    WITH_CRITICAL,
    WITH_SCHEME,
    WITH_NEW_SCHEME,
    WITH_POINTS,
    WITH_NAMESPACE,
    WITH_LIVE,
    WITH_ETCD,
    WITH_ETCD_AUTH_FILE,
    WITH_ETCD_CA,
    WITH_ETCD_CERT,
    WITH_ETCD_KEY,
    WITH_ADVERTISE,
    WITH_LEASE,
    WITH_FORCE,
    WITH_DRY_RUN,
    WITH_HELP,
    WITH_VERSION,
    OPTION_COUNT,
};

#define TAKES(name) (UINT64_C(1) << WITH_##name)

struct invocation {
    const struct command *command;
    char **operands; /* those after the command's name */
    int operand_count;
    const char *text[OPTION_COUNT]; /* NULL if not given; "" for an option without a value */
    uint64_t number[OPTION_COUNT];  /* for numeric options, with their defaults */
    struct link_options access;
    struct link_options target_access; /* for the TO of a copy */
};

/* A command returns its exit status, and has said why if that is not 0. */
typedef int command_function(const struct invocation *call);

struct command {
    const char *name, *operands, *summary;
    command_function *run;
    int fewest, most; /* operands */
    uint64_t options;
};

static inline int status_of(bool succeeded) {
    return succeeded ? STATUS_OK : STATUS_FAILED;
}

/* The SERVER of a command for which it comes first. */
static inline const char *first_server(const struct invocation *call) {
    return call->operand_count > 0 ? call->operands[0] : "localhost:11211";
}

#endif
