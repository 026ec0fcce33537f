/* From the command line to the settings. As in memcached, a long option may be shortened while it
 * stays unambiguous, and a name after -o must be exact. */
#include "base/log.h"
#include "base/number.h"
#include "table.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>

enum { ROWS_MAX = 64, FIRST_LONG_CODE = 256 };

struct kept_text {
    struct kept_text *next;
    char text[];
};

/* One use of an option, and how the user wrote its name. */
struct use {
    const struct option_row *row;
    const char *value;
    char name[48];
};

static bool read_choice(const struct use *use, uint64_t *position) {
    return span_find_choice(span_of(use->value), use->row->argument, position) ||
           complain("%s: \"%s\" is not one of %s", use->name, use->value, use->row->argument);
}

static bool read_number(const struct use *use, uint64_t *number) {
    const struct option_row *row = use->row;
    struct span text = span_of(use->value);
    bool is_size = row->kind == OPTION_SIZE;
    if (is_size ? !parse_size(text, row->unit, number)
                : !parse_digits(text, row->kind == OPTION_OCTAL ? 8 : 10, number))
        return complain("%s: \"%s\" is not %s", use->name, use->value,
                        is_size                     ? "a size, like 64, 64m or 2g"
                        : row->kind == OPTION_OCTAL ? "an octal number"
                                                    : "a whole number");
    if (*number < row->least || *number > row->most)
        return complain("%s: %s is out of range; it must be from %" PRIu64 " to %" PRIu64 "%s",
                        use->name, use->value, row->least, row->most, is_size ? " bytes" : "");
    return true;
}

static bool apply(struct command_line *line, const struct use *use) {
    const struct option_row *row = use->row;
    void *field = (char *)line + row->offset;
    switch (row->kind) {
    case OPTION_ON:
    case OPTION_OFF:
        *(bool *)field = row->kind == OPTION_ON;
        return true;
    case OPTION_REPEAT:
        ++*(uint64_t *)field;
        return true;
    case OPTION_ACTION:
        *(uint64_t *)field = row->least;
        return true;
    case OPTION_IGNORED:
        buffer_printf(&line->notes, "%s\n", use->name);
        return true;
    case OPTION_REFUSED:
        return complain("%s is not supported: %s", use->name, row->help);
    default:
        break;
    }
    if (!use->value || !*use->value)
        return complain("%s needs a value: %s", use->name, row->argument);
    if (row->kind == OPTION_TEXT)
        *(const char **)field = use->value;
    else if (row->kind == OPTION_LIST)
        buffer_printf(field, "%s%s", ((struct buffer *)field)->size ? "," : "", use->value);
    else
        return row->kind == OPTION_CHOICE ? read_choice(use, field) : read_number(use, field);
    return true;
}

static char *keep_copy(struct command_line *line, const char *text) {
    struct kept_text *kept = malloc(sizeof *kept + strlen(text) + 1);
    if (!kept)
        return NULL;
    kept->next = line->texts;
    line->texts = kept;
    return memcpy(kept->text, text, strlen(text) + 1);
}

static bool apply_further(struct command_line *line, const char *list) {
    char *rest = keep_copy(line, list);
    if (!rest)
        return complain("out of memory");
    for (char *value; (value = strsep(&rest, ","));) {
        const char *name = strsep(&value, "=");
        struct use use = {.row = further_options, .value = value};
        if (!*name && !value)
            continue;
        while (row_exists(use.row) && strcmp(use.row->name, name) != 0)
            use.row++;
        if (!row_exists(use.row))
            return complain("Illegal suboption \"%s\" after -o; -h lists them", name);
        snprintf(use.name, sizeof use.name, "-o %s", name);
        if (!apply(line, &use))
            return false;
    }
    return true;
}

static void apply_fallbacks(struct command_line *line, const struct option_row *rows) {
    for (const struct option_row *row = rows; row_exists(row); row++) {
        if (row->fallback)
            apply(line, &(struct use){.row = row, .value = row->fallback});
        else if (row->kind == OPTION_OFF)
            *((bool *)line + row->offset) = true;
    }
}

static int code_of(const struct option_row *row) {
    return row->letter ? row->letter : FIRST_LONG_CODE + (int)(row - main_options);
}

static void describe_for_getopt(char *letters, struct option *names) {
    letters = stpcpy(letters, "+:"); /* stop at an operand, and leave the messages to us */
    for (const struct option_row *row = main_options; row_exists(row); row++) {
        if (row->letter)
            letters += sprintf(letters, "%c%s", row->letter, row->argument ? ":" : "");
        if (row->name)
            *names++ = (struct option){row->name, row->argument != NULL, NULL, code_of(row)};
    }
}

static bool read_arguments(struct command_line *line, int argc, char **argv) {
    char letters[2 * ROWS_MAX] = "";
    struct option names[ROWS_MAX] = {0};
    describe_for_getopt(letters, names);
    optind = 0;
    for (int code, at = 1; (code = getopt_long(argc, argv, letters, names, NULL)) != -1;
         at = optind) {
        struct use use = {.row = main_options, .value = optarg};
        while (row_exists(use.row) && code_of(use.row) != (code == ':' ? optopt : code))
            use.row++;
        if (!row_exists(use.row))
            return complain("unknown or ambiguous option in %s; -h lists them", argv[at]);
        if (use.row->letter && strncmp(argv[at], "--", 2) != 0)
            snprintf(use.name, sizeof use.name, "-%c", use.row->letter);
        else
            snprintf(use.name, sizeof use.name, "--%s", use.row->name);
        if (code == ':')
            return complain("%s needs a value: %s", use.name, use.row->argument);
        if (use.row->kind == OPTION_FURTHER ? !apply_further(line, optarg) : !apply(line, &use))
            return false;
    }
    return optind >= argc ||
           complain("unexpected argument \"%s\"; -h lists the options", argv[optind]);
}

static const char *find_conflict(const struct settings *settings) {
    if (settings->item_max > settings->memory_limit / 2)
        return "the largest item (-I) cannot be more than half of the memory (-m)";
    if (settings->sasl && !settings->auth_file)
        return "-S takes its users from -Y FILE, with one user:password on each line";
    if (settings->udp_port && (settings->auth_file || settings->tls.enabled))
        return "UDP (-U) can have neither passwords (-Y, -S) nor TLS (-Z); use -U 0";
    if (settings->tls.enabled && !settings->tls.chain_cert)
        return "-Z needs a certificate: -o ssl_chain_cert=FILE,ssl_key=FILE";
    if (settings->tls.enabled && settings->socket_path)
        return "-Z does not apply to a Unix socket (-s); restrict that with -a";
    if (settings->tls.chain_cert && !settings->tls.enabled && !settings->replica_tls)
        return "-o ssl_chain_cert has no effect without -Z";
    if (settings->tls.verify_mode > 0 && !settings->tls.ca_cert)
        return "-o ssl_verify_mode needs the authorities to trust: -o ssl_ca_cert=FILE";
    if (!settings->replica_of && (settings->replica_tls || settings->replica_auth_file))
        return "--replica-tls and --replica-auth need --replica-of";
    if (settings->http_hosts && !settings->http_address)
        return "--http-host needs --http";
    if (settings->allow_replicas && settings->binding == BINDING_BINARY)
        return "replicas speak the text protocol, which -B binary turns off";
    return NULL;
}

bool options_parse(struct command_line *line, int argc, char **argv) {
    enum { USUAL_BUFFER_LIMIT = 64 << 20 };
    struct settings *settings = &line->settings;
    *line = (struct command_line){0};
    apply_fallbacks(line, main_options);
    apply_fallbacks(line, further_options);
    if (!read_arguments(line, argc, argv))
        return false;
    if (settings->addresses.failed || settings->engine_options.failed)
        return complain("out of memory");
    if (settings->buffer_limit == 0)
        settings->buffer_limit = USUAL_BUFFER_LIMIT;
    if (settings->buffer_limit < 4 * settings->item_max)
        settings->buffer_limit = 4 * settings->item_max;
    const char *conflict = line->action == ACTION_SERVE ? find_conflict(settings) : NULL;
    return !conflict || complain("%s", conflict);
}

void options_free(struct command_line *line) {
    while (line->texts) {
        struct kept_text *kept = line->texts;
        line->texts = kept->next;
        free(kept);
    }
    buffer_free(&line->notes);
    buffer_free(&line->settings.addresses);
    buffer_free(&line->settings.engine_options);
}
