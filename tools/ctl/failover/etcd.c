/* Calling etcd. Its gateway writes 64-bit numbers as strings, bytes in base64, and leaves out a
 * field that is zero or false. */
#include "etcd.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/number.h"
#include "ctl/common/access.h"

#include <errno.h>
#include <inttypes.h>

enum { REPLY_MAX = 4 << 20, SHOWN_MAX = 200, HTTP_OK = 200 };

static bool add_endpoints(struct etcd *etcd, struct span list) {
    do {
        struct span url = trim_space(span_cut(&list, ','));
        if (!span_starts_with(url, "http://") && !span_starts_with(url, "https://"))
            return complain("--etcd takes URLs like http://10.0.0.1:2379, parted by commas");
        if (memchr(url.bytes, '@', url.size))
            return complain("--etcd takes no password; give --etcd-auth-file FILE");
        if (etcd->endpoint_count == ETCD_ENDPOINTS_MAX)
            return complain("--etcd takes at most %d URLs", ETCD_ENDPOINTS_MAX);
        url.size -= url.bytes[url.size - 1] == '/';
        etcd->endpoints[etcd->endpoint_count++] = url;
    } while (list.size > 0);
    return true;
}

static size_t collect(char *bytes, size_t size, size_t count, void *context) {
    struct buffer *reply = context;
    buffer_append(reply, bytes, size * count);
    return reply->failed || reply->size > REPLY_MAX ? 0 : size * count;
}

static bool use_file(CURL *curl, CURLoption option, const char *path) {
    FILE *file = path ? fopen(path, "r") : NULL;
    if (path && !file)
        return complain("cannot read %s: %s", path, strerror(errno));
    return !path || (fclose(file) == 0 && curl_easy_setopt(curl, option, path) == CURLE_OK);
}

bool etcd_open(struct etcd *etcd, const struct invocation *call, long timeout_milliseconds) {
    const char *const *given = call->text;
    *etcd = (struct etcd){.curl = curl_easy_init()};
    if (!etcd->curl)
        return complain("cannot start libcurl");
    if (given[WITH_ETCD_KEY] && !given[WITH_ETCD_CERT])
        return complain("--etcd-key needs --etcd-cert");
    curl_easy_setopt(etcd->curl, CURLOPT_TIMEOUT_MS, timeout_milliseconds);
    curl_easy_setopt(etcd->curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(etcd->curl, CURLOPT_PROXY, "");
    curl_easy_setopt(etcd->curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(etcd->curl, CURLOPT_WRITEFUNCTION, collect);
    if (given[WITH_ETCD_CA])
        curl_easy_setopt(etcd->curl, CURLOPT_CAPATH, NULL);
    return add_endpoints(etcd, span_of(given[WITH_ETCD])) &&
           use_file(etcd->curl, CURLOPT_CAINFO, given[WITH_ETCD_CA]) &&
           use_file(etcd->curl, CURLOPT_SSLCERT, given[WITH_ETCD_CERT]) &&
           use_file(etcd->curl, CURLOPT_SSLKEY, given[WITH_ETCD_KEY]) &&
           (!given[WITH_ETCD_AUTH_FILE] ||
            access_read_login(given[WITH_ETCD_AUTH_FILE], NULL, &etcd->account_text, &etcd->login));
}

void etcd_close(struct etcd *etcd) {
    curl_easy_cleanup(etcd->curl);
    buffer_free(&etcd->account_text);
    buffer_free(&etcd->token);
}

/* The token may be what was wrong, and need not be good at the next endpoint. */
static json_t *fail(struct etcd *etcd, struct span why) {
    struct span url = etcd->endpoints[etcd->current];
    why = trim_space(why);
    snprintf(etcd->error, sizeof etcd->error, "etcd at %.*s: %.*s", (int)url.size, url.bytes,
             why.size < SHOWN_MAX ? (int)why.size : SHOWN_MAX, why.bytes);
    etcd->current = (etcd->current + 1) % etcd->endpoint_count;
    etcd->token.size = 0;
    return NULL;
}

static json_t *interpret(struct etcd *etcd, struct span body) {
    long status = 0;
    curl_easy_getinfo(etcd->curl, CURLINFO_RESPONSE_CODE, &status);
    json_t *reply = json_loadb(body.bytes, body.size, JSON_DISABLE_EOF_CHECK, NULL);
    json_t *error = json_object_get(reply, "error");
    if (status == HTTP_OK && json_is_object(reply) && !error)
        return reply;
    const char *message =
        json_string_value(json_object_get(json_is_object(error) ? error : reply, "message"));
    fail(etcd, message ? span_of(message) : body.size ? body : span_of("it sent an empty answer"));
    json_decref(reply);
    return NULL;
}

/* Takes over `request`. */
static json_t *post(struct etcd *etcd, const char *path, json_t *request) {
    struct span endpoint = etcd->endpoints[etcd->current];
    struct buffer body = {0};
    char url[1024];
    char *text = json_dumps(request, JSON_COMPACT);
    struct curl_slist *headers =
        curl_slist_append(NULL, etcd->token.size ? etcd->token.bytes : "Authorization:");
    snprintf(url, sizeof url, "%.*s/v3/%s", (int)endpoint.size, endpoint.bytes, path);
    curl_easy_setopt(etcd->curl, CURLOPT_URL, url);
    curl_easy_setopt(etcd->curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(etcd->curl, CURLOPT_POSTFIELDS, text);
    curl_easy_setopt(etcd->curl, CURLOPT_WRITEDATA, &body);
    CURLcode code = text && headers ? curl_easy_perform(etcd->curl) : CURLE_OUT_OF_MEMORY;
    json_t *reply = code == CURLE_OK ? interpret(etcd, buffer_span(&body))
                                     : fail(etcd, span_of(curl_easy_strerror(code)));
    curl_slist_free_all(headers);
    buffer_free(&body);
    json_decref(request);
    free(text);
    return reply;
}

static bool log_in(struct etcd *etcd) {
    const struct link_options *login = &etcd->login;
    json_t *reply = post(etcd, "auth/authenticate",
                         json_pack("{ss%ss%}", "name", login->user.bytes, login->user.size,
                                   "password", login->password.bytes, login->password.size));
    const char *token = json_string_value(json_object_get(reply, "token"));
    if (token && !strpbrk(token, "\r\n")) {
        buffer_free(&etcd->token);
        buffer_printf(&etcd->token, "Authorization: %s%c", token, '\0');
    } else if (reply) {
        fail(etcd, span_of("it gave no token"));
    }
    json_decref(reply);
    return etcd->token.size > 0;
}

static json_t *call(struct etcd *etcd, const char *path, json_t *request) {
    if (etcd->login.user.size == 0 || etcd->token.size > 0 || log_in(etcd))
        return post(etcd, path, request);
    json_decref(request);
    return NULL;
}

static uint64_t number_in(const json_t *object, const char *name) {
    const char *text = json_string_value(json_object_get(object, name));
    uint64_t number;
    return text && parse_digits(span_of(text), 10, &number) ? number : 0;
}

static json_t *number_for(uint64_t number) {
    return json_sprintf("%" PRIu64, number);
}

static json_t *bytes_for(const char *first, const char *second) {
    struct buffer plain = {0};
    struct buffer encoded = {0};
    buffer_printf(&plain, "%s%s", first, second);
    base64_encode(&encoded, buffer_span(&plain));
    json_t *string =
        plain.failed || encoded.failed ? NULL : json_stringn(encoded.bytes, encoded.size);
    buffer_free(&plain);
    buffer_free(&encoded);
    return string;
}

static struct span bytes_in(const json_t *object, const char *name, struct buffer *room) {
    const char *text = json_string_value(json_object_get(object, name));
    char *to = text ? buffer_reserve(room, strlen(text)) : NULL;
    return to ? (struct span){to, base64_decode(to, span_of(text))} : span_of("");
}

bool etcd_grant(struct etcd *etcd, uint64_t seconds, uint64_t *lease) {
    json_t *reply = call(etcd, "lease/grant", json_pack("{so}", "TTL", number_for(seconds)));
    *lease = number_in(reply, "ID");
    if (reply && *lease == 0)
        fail(etcd, span_of("it granted no lease"));
    json_decref(reply);
    return *lease != 0;
}

bool etcd_keep_alive(struct etcd *etcd, uint64_t lease, uint64_t *seconds) {
    json_t *reply = call(etcd, "lease/keepalive", json_pack("{so}", "ID", number_for(lease)));
    *seconds = number_in(json_object_get(reply, "result"), "TTL");
    json_decref(reply);
    return reply != NULL;
}

bool etcd_revoke(struct etcd *etcd, uint64_t lease) {
    json_t *reply = call(etcd, "lease/revoke", json_pack("{so}", "ID", number_for(lease)));
    json_decref(reply);
    return reply != NULL;
}

/* The prefix ends in a slash, and no key of ours has a byte above the tilde. */
bool etcd_read(struct etcd *etcd, const char *prefix,
               void (*visit)(void *context, const struct etcd_entry *entry), void *context) {
    struct buffer key_room = {0};
    struct buffer value_room = {0};
    json_t *reply = call(
        etcd, "kv/range",
        json_pack("{soso}", "key", bytes_for(prefix, ""), "range_end", bytes_for(prefix, "\x7f")));
    const json_t *pairs = json_object_get(reply, "kvs");
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        struct span key = bytes_in(pair, "key", &key_room);
        struct span value = bytes_in(pair, "value", &value_room);
        if (!span_starts_with(key, prefix))
            continue;
        struct etcd_entry entry = {span_after(key, strlen(prefix)),
                                   json_loadb(value.bytes, value.size, 0, NULL),
                                   number_in(pair, "create_revision"),
                                   number_in(pair, "mod_revision"), number_in(pair, "lease")};
        visit(context, &entry);
        json_decref(entry.value);
    }
    bool is_whole = reply && !key_room.failed && !value_room.failed;
    if (reply && !is_whole)
        fail(etcd, span_of("out of memory"));
    buffer_free(&key_room);
    buffer_free(&value_room);
    json_decref(reply);
    return is_whole;
}

struct transaction transaction_begin(const char *prefix) {
    return (struct transaction){prefix, json_array(), json_array(), false};
}

static void add(struct transaction *transaction, json_t *list, json_t *element) {
    transaction->failed |= json_array_append_new(list, element) != 0;
}

void transaction_expect(struct transaction *transaction, const char *key, uint64_t revision) {
    add(transaction, transaction->conditions,
        json_pack("{sossssso}", "key", bytes_for(transaction->prefix, key), "target", "MOD",
                  "result", "EQUAL", "mod_revision", number_for(revision)));
}

void transaction_put(struct transaction *transaction, const char *key, json_t *value,
                     uint64_t lease) {
    char *text = json_dumps(value, JSON_COMPACT);
    add(transaction, transaction->changes,
        json_pack("{s{sososo}}", "request_put", "key", bytes_for(transaction->prefix, key), "value",
                  text ? bytes_for(text, "") : NULL, "lease", number_for(lease)));
    json_decref(value);
    free(text);
}

void transaction_delete(struct transaction *transaction, const char *key) {
    add(transaction, transaction->changes,
        json_pack("{s{so}}", "request_delete_range", "key", bytes_for(transaction->prefix, key)));
}

enum commit_result transaction_commit(struct transaction *transaction, struct etcd *etcd) {
    json_t *request =
        json_pack("{soso}", "compare", transaction->conditions, "success", transaction->changes);
    json_t *reply = transaction->failed ? fail(etcd, span_of("out of memory"))
                                        : call(etcd, "kv/txn", json_incref(request));
    enum commit_result result = !reply ? COMMIT_UNKNOWN
                                : json_is_true(json_object_get(reply, "succeeded"))
                                    ? COMMIT_DONE
                                    : COMMIT_OVERTAKEN;
    json_decref(request);
    json_decref(reply);
    return result;
}
