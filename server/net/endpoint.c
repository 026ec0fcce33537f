/* One entry of -l. */
#include "endpoint.h"

static bool is_separator(char c) {
    return c && strchr(",; \t\r\n", c);
}

struct span endpoint_next(struct span *list) {
    while (list->size > 0 && is_separator(*list->bytes))
        *list = span_after(*list, 1);
    struct span entry = {list->bytes, 0};
    while (entry.size < list->size && !is_separator(list->bytes[entry.size]))
        entry.size++;
    *list = span_after(*list, entry.size);
    return entry;
}

/* Whether the prefix is NAME[VALUE] or NAME_VALUE_. */
static bool has_brackets(struct span prefix, const char *name, struct span *value) {
    if (!span_starts_with(prefix, name) || prefix.size < strlen(name) + 2)
        return false;
    prefix = span_after(prefix, strlen(name));
    char first = *prefix.bytes;
    char last = prefix.bytes[prefix.size - 1];
    *value = (struct span){prefix.bytes + 1, prefix.size - 2};
    return (first == '[' && last == ']') || (first == '_' && last == '_');
}

/* "auto" leaves it to -B. */
static const char *read_protocol(struct span name, enum binding *binding) {
    uint64_t position;
    if (span_find_choice(name, "negotiating|ascii|binary", &position))
        *binding = (enum binding)position;
    else if (!span_is(name, "auto"))
        return "has a protocol other than ascii, binary or negotiating";
    return NULL;
}

/* Takes the prefixes off *entry. */
static const char *read_prefixes(struct span *entry, struct endpoint *endpoint) {
    const char *fault = NULL;
    for (struct span rest = *entry, value; !fault; *entry = rest) {
        struct span prefix = span_cut(&rest, ':');
        if (rest.size == 0)
            break;
        if (span_is(prefix, "notls"))
            endpoint->security = SECURITY_NONE;
        else if (span_is(prefix, "btls"))
            endpoint->security = SECURITY_BASIC_TLS;
        else if (span_is(prefix, "mtls"))
            endpoint->security = SECURITY_MUTUAL_TLS;
        else if (has_brackets(prefix, "proto", &value))
            fault = read_protocol(value, &endpoint->binding);
        else if (!has_brackets(prefix, "tag", &value))
            break;
    }
    return fault;
}

/* A port of 0 or -1 is any free one, which only a listener can have. */
static bool read_address(struct span text, struct address *address) {
    const char *colon = memrchr(text.bytes, ':', text.size);
    if (colon) {
        struct span host = span_between(text.bytes, colon);
        struct span port = span_between(colon + 1, span_end(text));
        if ((span_is(port, "0") || span_is(port, "-1")) &&
            (span_starts_with(host, "[") || !memchr(host.bytes, ':', host.size))) {
            if (!address_parse(host, 0, address) || address->has_port)
                return false;
            address->has_port = true;
            return true;
        }
    }
    return address_parse(text, 0, address);
}

const char *endpoint_parse(struct span entry, const struct settings *settings,
                           struct endpoint *endpoint) {
    *endpoint = (struct endpoint){.security = settings->tls.enabled ? SECURITY_TLS : SECURITY_NONE,
                                  .binding = (enum binding)settings->binding};
    const char *fault = read_prefixes(&entry, endpoint);
    if (fault)
        return fault;
    if (endpoint->security != SECURITY_NONE && !settings->tls.enabled)
        return "needs TLS: add -Z -o ssl_chain_cert=FILE";
    if (!read_address(entry, &endpoint->address))
        return "is not an address, like 10.0.0.1, host:11211 or [::1]:11211";
    return NULL;
}
