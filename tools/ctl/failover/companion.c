/* The companion's basic steps. */
#include "companion.h"

#include "base/clock.h"
#include "base/log.h"
#include "records.h"

#include <stdarg.h>

bool companion_say(struct companion *companion, const char *format, ...) {
    char line[sizeof companion->said];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (strcmp(line, companion->said) != 0)
        complain("%s", line);
    memcpy(companion->said, line, sizeof line);
    return false;
}

static void copy_word(char to[WORD_MAX + 1], const struct managed *server, const char *name) {
    struct span word = statistics_text(&server->status, name);
    snprintf(to, WORD_MAX + 1, "%.*s", (int)word.size, word.bytes);
}

static bool is_same(const struct member *left, const struct member *right) {
    json_t *ours = records_encode_member(left);
    json_t *theirs = records_encode_member(right);
    bool same = json_equal(ours, theirs);
    json_decref(ours);
    json_decref(theirs);
    return same;
}

bool companion_publish(struct companion *companion, const struct report *report) {
    const struct group *group = &companion->registry.group;
    const struct member *old = group_member_at(group, companion->identity.address);
    struct member member = {companion->identity, .leads = managed_leads(&companion->server),
                            .report = report ? *report : (struct report){0},
                            .lease = companion->lease, .revision = old ? old->revision : 0};
    copy_word(member.role, &companion->server, "role");
    copy_word(member.link, &companion->server, "link");
    if (old && is_same(old, &member))
        return true;
    enum commit_result result = registry_put_member(&companion->registry, &member);
    if (result == COMMIT_UNKNOWN || (result == COMMIT_DONE && !registry_read(&companion->registry)))
        return companion_say(companion, "%s", companion->registry.etcd.error);
    return result == COMMIT_DONE;
}

bool companion_halt(struct companion *companion) {
    struct managed *server = &companion->server;
    if (!managed_request(server, "halt", "%s", "") || !managed_refresh(server))
        return companion_say(companion, "%s", server->error);
    return managed_number(server, "run") == companion->identity.run;
}

/* If etcd cannot be told, the lease runs out there by itself. */
void companion_resign(struct companion *companion) {
    if (companion->lease == 0 || monotonic_milliseconds() < companion->granted_until)
        return;
    etcd_revoke(&companion->registry.etcd, companion->lease);
    companion->lease = 0;
}
