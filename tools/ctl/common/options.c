/* The options. */
#include "options.h"

#include "base/log.h"
#include "base/number.h"

#include <ctype.h>
#include <getopt.h>
#include <inttypes.h>

enum { FIRST_CODE = 256, DAY = 24 * 60 * 60 };

static const struct option_entry {
    const char *name, *value, *summary;
    uint64_t usual, least, most; /* of a number, which it is if `most` is set */
} table[OPTION_COUNT] = {
#define TEXT(name, value, summary) \
    { name, value, summary, 0, 0, 0 }
    [WITH_AUTH_FILE] = TEXT("auth-file", "FILE", "log in as the first user:password in FILE"),
    [WITH_USER] = TEXT("user", "NAME", "take this user from the file instead"),
    [WITH_TLS] = TEXT("tls", NULL, "connect with TLS"),
    [WITH_TLS_CA] = TEXT("tls-ca", "FILE", "trust these authorities, not the system's"),
    [WITH_TLS_CERT] = TEXT("tls-cert", "FILE", "show this certificate"),
    [WITH_TLS_KEY] = TEXT("tls-key", "FILE", "its key, if that is in a file of its own"),
    [WITH_TIMEOUT] = {"timeout", "SECONDS", "the longest wait (10; for long work, a day)", 10, 1,
                      DAY},
    [WITH_FROM_TLS] = TEXT("from-tls", NULL, "use TLS for FROM only"),
    [WITH_TO_TLS] = TEXT("to-tls", NULL, "use TLS for TO only"),
    [WITH_TO_AUTH_FILE] = TEXT("to-auth-file", "FILE", "log in to TO as the first user in FILE"),
    [WITH_JSON] = TEXT("json", NULL, "print one JSON object"),
    [WITH_GROUP] = TEXT("group", "NAME", "the failover group; for stats, one such as slabs"),
    [WITH_INTERVAL] = {"interval", "SECONDS", "the time between samples (1)", 1, 1, DAY},
    [WITH_COUNT] = {"count", "N", "stop after N samples or events", UINT64_MAX, 1, UINT32_MAX},
    [WITH_PREFIX] = TEXT("prefix", "KEY", "only the keys that start like this"),
    [WITH_SEPARATOR] = TEXT("separator", "CHARACTERS", "any of these ends a part of a key (:)"),
    [WITH_DEPTH] = {"depth", "N", "the parts in a prefix, after --prefix (1)", 1, 1, 100},
    [WITH_FLAGS] = {"flags", "N", "the item's flags (0)", 0, 0, UINT32_MAX},
    [WITH_TTL] = {"ttl", "SECONDS", "expire after this long, such as 90 or 1h (0: never)", 0, 0,
                  INT32_MAX},
    [WITH_KEEP_EXISTING] = TEXT("keep-existing", NULL, "leave keys that the target has already"),
    [WITH_WARNING] = TEXT("warning", "NAME=RANGE,...", "or -w: warn when a figure is out of range"),
    [WITH_CRITICAL] = TEXT("critical", "NAME=RANGE,...", "or -c: the same, but critical"),
    [WITH_SCHEME] = TEXT("scheme", "NAME", "how the clients place keys; see below"),
    [WITH_NEW_SCHEME] = TEXT("new-scheme", "NAME", "the scheme of NEW, if it changes"),
    [WITH_POINTS] = {"points", "N", "the clients' ketama_points, for perl-fast", 0, 1, 10000},
    [WITH_NAMESPACE] = TEXT("namespace", "KEY", "the prefix that clients add but do not hash"),
    [WITH_LIVE] = TEXT("live", NULL, "count the keys on the servers, not a sample"),
    [WITH_ETCD] = TEXT("etcd", "URL,...", "the endpoints of etcd"),
    [WITH_ETCD_AUTH_FILE] =
        TEXT("etcd-auth-file", "FILE", "log in to etcd as the first user in FILE"),
    [WITH_ETCD_CA] = TEXT("etcd-ca", "FILE", "trust these authorities for https:// endpoints"),
    [WITH_ETCD_CERT] = TEXT("etcd-cert", "FILE", "show this certificate to etcd"),
    [WITH_ETCD_KEY] = TEXT("etcd-key", "FILE", "its key, if that is in a file of its own"),
    [WITH_ADVERTISE] = TEXT("advertise", "HOST:PORT", "where the others reach SERVER (as given)"),
    [WITH_LEASE] = {"lease", "SECONDS", "how long a silent primary keeps its role (4)", 4, 1, 600},
    [WITH_FORCE] = TEXT("force", NULL, "go on even if that may lose items"),
    [WITH_DRY_RUN] =
        TEXT("dry-run", NULL, "change nothing; list what would be deleted or overwritten"),
    [WITH_HELP] = TEXT("help", NULL, "show this, or a command's options"),
    [WITH_VERSION] = TEXT("version", NULL, "show the version"),
#undef TEXT
};

/* A time that rounds down to 0 is refused, since that may mean never. */
static bool parse_number(const struct option_entry *entry, struct span text, uint64_t *number) {
    return parse_digits(text, 10, number) ||
           (strcmp(entry->value, "SECONDS") == 0 && text.size > 0 &&
            isalpha((unsigned char)span_end(text)[-1]) && parse_seconds(text, number) &&
            *number > 0);
}

static bool take(struct invocation *call, int id, const char *value) {
    const struct option_entry *entry = &table[id];
    uint64_t *number = &call->number[id];
    if (call->text[id] && value)
        return complain("--%s is given twice; give it once, as --%s %s", entry->name, entry->name,
                        entry->value);
    call->text[id] = value ? value : "";
    if (entry->most && (!parse_number(entry, span_of(call->text[id]), number) ||
                        *number < entry->least || *number > entry->most))
        return complain("--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not \"%s\"",
                        entry->name, entry->least, entry->most, call->text[id]);
    return true;
}

static bool refuse(int code, const char *word) {
    if (code == ':')
        return complain("%s needs a value", word);
    if (optopt >= FIRST_CODE)
        return complain("--%s takes no value", table[optopt - FIRST_CODE].name);
    if (optopt)
        return complain("there is no option -%c; put -- before an operand that starts with a dash",
                        optopt);
    /* Without its value, which may be a password. */
    return complain("there is no option %.*s; see --help", (int)strcspn(word, "="), word);
}

bool options_parse(int count, char **words, struct invocation *call) {
    struct option known[OPTION_COUNT + 1] = {0};
    bool valid = true;
    for (int id = 0; id < OPTION_COUNT; id++) {
        known[id] = (struct option){table[id].name, table[id].value != NULL, NULL, FIRST_CODE + id};
        call->number[id] = table[id].usual;
    }
    /* The leading dash makes operands come in order, as code 1, even under POSIXLY_CORRECT. */
    call->operands = words + 1;
    for (int code; (code = getopt_long(count, words, "-:hw:c:", known, NULL)) != -1;) {
        if (code == 1)
            call->operands[call->operand_count++] = optarg;
        else if (code == 'h')
            valid &= take(call, WITH_HELP, NULL);
        else if (code == 'w' || code == 'c')
            valid &= take(call, code == 'w' ? WITH_WARNING : WITH_CRITICAL, optarg);
        else if (code >= FIRST_CODE)
            valid &= take(call, code - FIRST_CODE, optarg);
        else
            valid &= refuse(code, words[optind - 1]);
    }
    while (optind < count)
        call->operands[call->operand_count++] = words[optind++];
    if (call->operand_count > 0 && strcmp(call->operands[0], "help") == 0) {
        call->text[WITH_HELP] = "";
        call->operands++;
        call->operand_count--;
    }
    return valid;
}

bool options_suit_command(const struct invocation *call) {
    for (int id = 0; id < OPTION_COUNT; id++)
        if (call->text[id] && !(call->command->options >> id & 1))
            return complain("%s does not take --%s; see plugcachectl %s --help",
                            call->command->name, table[id].name, call->command->name);
    return true;
}

void options_describe(uint64_t wanted) {
    for (int id = 0; id < OPTION_COUNT; id++) {
        const struct option_entry *entry = &table[id];
        if (wanted >> id & 1)
            printf("  --%s %-*s %s\n", entry->name, 23 - (int)strlen(entry->name),
                   entry->value ? entry->value : "", entry->summary);
    }
}
