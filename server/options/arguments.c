/* Takes the arguments apart into uses of options. */
#include "arguments.h"

#include "base/log.h"
#include "base/number.h"

#include <ctype.h>

static bool starts_with_space(struct span text) {
    return text.size > 0 && isspace((unsigned char)*text.bytes);
}

/* Takes what comes before white space, or before `stop`. */
static struct span take_word(struct span *rest, char stop) {
    struct span word = {rest->bytes, 0};
    for (; rest->size > 0 && !starts_with_space(*rest) && *rest->bytes != stop; word.size++)
        *rest = span_after(*rest, 1);
    return word;
}

/* Takes what comes before the next word that is a flag or a comment. */
static struct span take_until_flag(struct span *rest) {
    struct span text = trim_space(*rest);
    size_t size = text.size > 0;
    while (size < text.size && !(starts_with_space(span_after(text, size - 1)) &&
                                 (text.bytes[size] == '-' || text.bytes[size] == '#')))
        size++;
    *rest = span_after(text, size);
    return trim_space((struct span){text.bytes, size});
}

/* A file's name may hold anything, so it is whole unless a space parted it from its flag. */
static bool take_value(struct arguments *arguments, struct use *use, bool is_attached) {
    enum option_kind kind = use->row->kind;
    bool is_spaced = is_attached && starts_with_space(arguments->rest);
    arguments->in_cluster = false;
    if (!is_attached) {
        if (arguments->next == arguments->end)
            return complain("%s needs a value: %s", use->name, use->row->argument);
        arguments->rest = span_of(*arguments->next++);
    }
    if (is_spaced || (kind != OPTION_TEXT && kind != OPTION_LIST && kind != OPTION_FURTHER)) {
        use->value = take_until_flag(&arguments->rest);
    } else {
        use->value = arguments->rest;
        arguments->rest = (struct span){0};
    }
    return true;
}

static bool abbreviates(struct span word, const char *name) {
    for (size_t i = 0; i < word.size; i++)
        if (name[i] != (word.bytes[i] == '_' ? '-' : word.bytes[i]))
            return false;
    return true;
}

/* A name may be shortened while it stays unambiguous. All of memcached's options have a letter, and
 * they come first, so that one of ours takes no abbreviation away from them. */
static const struct option_row *find_name(struct span word) {
    const struct option_row *found[2] = {0};
    unsigned count[2] = {0};
    for (const struct option_row *row = main_options; row_exists(row); row++) {
        if (!row->name || !abbreviates(word, row->name))
            continue;
        if (!row->name[word.size])
            return row;
        found[!row->letter] = row;
        count[!row->letter]++;
    }
    size_t rank = count[0] == 0;
    return count[rank] == 1 ? found[rank] : NULL;
}

static bool read_name(struct arguments *arguments, struct use *use) {
    struct span *rest = &arguments->rest;
    struct span word = take_word(rest, '=');
    bool has_sign = span_starts_with(*rest, "=");
    use->row = find_name(span_after(word, 2));
    if (!use->row)
        return complain("unknown or ambiguous option in %.*s; -h lists them", (int)word.size,
                        word.bytes);
    snprintf(use->name, sizeof use->name, "--%s", use->row->name);
    *rest = span_after(*rest, has_sign);
    if (use->row->argument)
        return take_value(arguments, use, has_sign || trim_space(*rest).size > 0);
    if (has_sign)
        take_word(rest, ' '); /* memcached lets --verbose have a value, and ignores it */
    return !has_sign || use->row->kind == OPTION_REPEAT || complain("%s takes no value", use->name);
}

static bool read_letter(struct arguments *arguments, struct use *use) {
    struct span *rest = &arguments->rest;
    char letter = *rest->bytes;
    *rest = span_after(*rest, 1);
    snprintf(use->name, sizeof use->name, "-%c", letter);
    for (use->row = main_options; use->row->letter != letter; use->row++)
        if (!row_exists(use->row))
            return complain("unknown or ambiguous option in %s; -h lists them", use->name);
    arguments->in_cluster = rest->size > 0 && !starts_with_space(*rest);
    if (!use->row->argument)
        return true;
    /* With only white space after it, the value is the next argument, or else is empty. */
    bool next_is_value = arguments->next < arguments->end && **arguments->next != '-';
    return take_value(arguments, use,
                      trim_space(*rest).size > 0 || (rest->size > 0 && !next_is_value));
}

/* Moves on until `rest` starts with a flag's dash. False if there is none left. */
static bool find_flag(struct arguments *arguments) {
    struct span *rest = &arguments->rest;
    for (;;) {
        while (starts_with_space(*rest))
            *rest = span_after(*rest, 1);
        if (rest->size == 0) {
            if (arguments->next == arguments->end)
                return false;
            *rest = span_of(*arguments->next++);
            continue;
        }
        struct span after = *rest;
        struct span word = take_word(&after, ' ');
        bool is_flag = !arguments->ended && word.size > 1 && *word.bytes == '-';
        if (is_flag && !span_is(word, "--"))
            return true;
        if (is_flag)
            arguments->ended = true;
        else
            complain("warning: \"%.*s\" is no option, and is ignored; -h lists the options",
                     (int)word.size, word.bytes);
        *rest = *word.bytes == '#' ? (struct span){0} : after;
    }
}

bool arguments_next(struct arguments *arguments, struct use *use) {
    *use = (struct use){0};
    if (!arguments->in_cluster) {
        if (!find_flag(arguments))
            return false;
        if (span_starts_with(arguments->rest, "--")) {
            arguments->failed = !read_name(arguments, use);
            return !arguments->failed;
        }
        arguments->rest = span_after(arguments->rest, 1);
    }
    arguments->failed = !read_letter(arguments, use);
    return !arguments->failed;
}
