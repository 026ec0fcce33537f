/* A list of servers. */
#include "pool.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/number.h"
#include "ctl/common/decimal.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { USUAL_PORT = 11211, FILE_MAX = 1 << 20, MEMBERS_MAX = 4096, WEIGHT_MAX = 10000 };

/* Like span_cut, for any of several separators. */
static struct span cut_at_any(struct span *rest, const char *separators) {
    size_t size = 0;
    while (size < rest->size && !strchr(separators, rest->bytes[size]))
        size++;
    struct span first = {rest->bytes, size};
    *rest = span_after(*rest, size + (size < rest->size));
    return first;
}

/* The colons that part fields, which those of an IPv6 address do not. */
static unsigned count_colons(struct span text) {
    unsigned count = 0;
    for (size_t at = 0; at < text.size; at++)
        count = text.bytes[at] == ']' ? 0 : count + (text.bytes[at] == ':');
    return count;
}

/* A stray character would not fail until a connection is made, but would move keys at once. */
static bool is_host(const char *host) {
    for (; *host; host++)
        if (!isalnum((unsigned char)*host) && !strchr("-._:%", *host))
            return false;
    return true;
}

static const char *parse_place(struct span text, struct member *member) {
    struct address *address = &member->address;
    if (memchr(text.bytes, '/', text.size)) {
        if (text.size >= HOST_MAX || *text.bytes != '/' || !is_plain_key(text))
            return "a socket needs its full path, and a file of servers an @ before its name";
        memcpy(address->host, text.bytes, text.size);
        memcpy(member->where, text.bytes, text.size);
        return NULL;
    }
    if (count_colons(text) > 1 || !address_parse(text, USUAL_PORT, address) ||
        !is_host(address->host))
        return "write HOST:PORT or HOST:PORT:WEIGHT, with commas between servers";
    snprintf(member->where, sizeof member->where, strchr(address->host, ':') ? "[%s]:%u" : "%s:%u",
             address->host, address->port);
    return NULL;
}

static const char *parse_member(struct span text, struct member *member) {
    struct span place = cut_at_any(&text, " \t");
    struct span name = trim_space(text);
    bool weighted = count_colons(place) == (span_starts_with(place, "/") ? 1 : 2);
    *member = (struct member){.weight = 1};
    if (weighted) {
        const char *colon = memrchr(place.bytes, ':', place.size);
        if (!parse_decimal(span_between(colon + 1, span_end(place)), &member->weight) ||
            member->weight <= 0 || member->weight > WEIGHT_MAX)
            return "a weight is a number above 0, up to 10000";
        place = span_between(place.bytes, colon);
    }
    if (name.size > 0 &&
        (!weighted || !is_plain_key(name) || count_colons(name) > 1 || name.size >= HOST_MAX))
        return "put commas between servers; only HOST:PORT:WEIGHT may have a name after it";
    memcpy(member->name, name.bytes, name.size);
    return parse_place(place, member);
}

static const char *add_member(struct buffer *members, struct span text) {
    struct member member;
    const char *fault = parse_member(text, &member);
    size_t count = BUFFER_COUNT(members, struct member);
    if (fault)
        return fault;
    for (size_t i = 0; members->bytes && i < count; i++)
        if (strcmp(BUFFER_ITEMS(members, struct member)[i].where, member.where) == 0)
            return "it is listed twice; list it once, with a weight";
    buffer_append(members, &member, sizeof member);
    return members->failed        ? "out of memory"
           : count == MEMBERS_MAX ? "there are more than 4096 servers"
                                  : NULL;
}

static bool parse_list(struct span text, const char *source, struct buffer *members) {
    if (memchr(text.bytes, '\0', text.size))
        return complain("%s is not plain text; save it as UTF-8", source);
    if (span_starts_with(text, "\xef\xbb\xbf"))
        text = span_after(text, 3);
    while (text.size > 0) {
        struct span line = cut_at_any(&text, "\r\n");
        for (struct span entries = span_cut(&line, '#'); entries.size > 0;) {
            struct span entry = trim_space(span_cut(&entries, ','));
            const char *fault = entry.size > 0 ? add_member(members, entry) : NULL;
            if (fault)
                return complain("cannot use \"%.*s\" in %s: %s", (int)entry.size, entry.bytes,
                                source, fault);
        }
    }
    return members->size > 0 || complain("%s names no server", source);
}

bool pool_read(struct pool *pool, const char *operand) {
    struct buffer text = {0};
    struct buffer members = {0};
    bool parsed;
    if (*operand != '@')
        parsed = parse_list(span_of(operand), "the pool", &members);
    else if (buffer_read_file(&text, operand + 1, FILE_MAX))
        parsed = parse_list(buffer_span(&text), operand + 1, &members);
    else
        parsed = complain("cannot read %s: %s", operand + 1, strerror(errno));
    *pool =
        (struct pool){BUFFER_ITEMS(&members, struct member), BUFFER_COUNT(&members, struct member)};
    buffer_free(&text);
    return parsed;
}

/* A socket's path may have a comma in it. */
bool names_a_pool(const char *operand) {
    return (*operand == '@' || strchr(operand, ',')) &&
           !(strchr(operand, '/') && access(operand, F_OK) == 0);
}

bool pool_read_or_one(struct pool *pool, const char *operand) {
    if (names_a_pool(operand))
        return pool_read(pool, operand);
    *pool = (struct pool){calloc(1, sizeof *pool->members), 1};
    if (!pool->members)
        return complain("out of memory");
    snprintf(pool->members->where, sizeof pool->members->where, "%s", operand);
    return true;
}

void pool_free(struct pool *pool) {
    free(pool->members);
}
