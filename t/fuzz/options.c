/* What operators write: the command line, an engine's options, addresses and the file of users. */
#include "base/address.h"
#include "base/number.h"
#include "default/classes.h"
#include "fuzz.h"
#include "net/endpoint.h"
#include "options/command_line.h"
#include "options/describe.h"
#include "options/parse.h"
#include "plugin/wrapping.h"
#include "security/account_file.h"

#include <stdlib.h>

static void ignore(void *context, const char *name, const char *text, uint64_t number) {
    (void)context;
    (void)text;
    (void)number;
    assert(*name);
}

static void parse_command_line(char *words) {
    char *arguments[32] = {"fuzz"};
    int count = 1;
    /* With line ends between the arguments, they may hold spaces. */
    const char *separator = words && strchr(words, '\n') ? "\n" : " ";
    struct command_line line;
    struct plugin plugin;
    while (words && count < (int)LENGTH_OF(arguments) - 1)
        arguments[count++] = strsep(&words, separator);
    if (options_parse(&line, count, arguments) && plugin_adopt(&plugin, plugcached_engine(), "")) {
        options_report(&line.settings, ignore, NULL);
        plugin_set_options(&plugin, buffer_span(&line.settings.engine_options));
        plugin_close(&plugin);
    }
    options_free(&line);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static struct classes classes;
    struct span text = {(const char *)data, size};
    struct buffer lines = {0};
    char *words = strndup(text.bytes, size);
    account_file_parse(text, &lines, &(unsigned){0});
    address_parse(text, 1, &(struct address){0});
    parse_size(text, 1 << 20, &(uint64_t){0});
    for (struct span list = text, entry; (entry = endpoint_next(&list)).size > 0;)
        endpoint_parse(entry, &(struct settings){.tls.enabled = true}, &(struct endpoint){0});
    if (!classes_init(&classes, &(struct class_plan){.sizes = words}))
        assert(classes.blob_class <= PC_GROUP_MAX);
    parse_command_line(words);
    buffer_free(&lines);
    free(words);
    return 0;
}
