/* Logins and TLS. Passwords come only from files, since any user can read a command line. */
#include "access.h"

#include "base/log.h"
#include "security/account_file.h"
#include "security/tls_context.h"

bool access_read_login(const char *path, const char *user, struct buffer *text,
                       struct link_options *options) {
    struct buffer lines = {0};
    const struct account_line *found = NULL;
    if (account_file_read(path, text, &lines)) {
        for (size_t i = 0; !found && i < BUFFER_COUNT(&lines, struct account_line); i++)
            if (!user || span_is(BUFFER_ITEMS(&lines, struct account_line)[i].user, user))
                found = &BUFFER_ITEMS(&lines, struct account_line)[i];
        if (!found)
            complain("%s does not have the user that --user names", path);
    }
    if (found) {
        options->user = found->user;
        options->password = found->password;
    }
    buffer_free(&lines);
    return found;
}

static bool prepare_tls(struct invocation *call, struct secrets *secrets) {
    const char *const *given = call->text;
    if (!given[WITH_TLS] && !given[WITH_FROM_TLS] && !given[WITH_TO_TLS])
        return !(given[WITH_TLS_CA] || given[WITH_TLS_CERT] || given[WITH_TLS_KEY]) ||
               complain("--tls-ca, --tls-cert and --tls-key need --tls");
    if (given[WITH_TLS_KEY] && !given[WITH_TLS_CERT])
        return complain("--tls-key needs --tls-cert");
    secrets->tls = tls_client_context(&(struct tls_settings){.ca_cert = given[WITH_TLS_CA],
                                                             .chain_cert = given[WITH_TLS_CERT],
                                                             .key = given[WITH_TLS_KEY]});
    call->access.tls = given[WITH_TLS] || given[WITH_FROM_TLS] ? secrets->tls : NULL;
    call->target_access.tls = given[WITH_TLS] || given[WITH_TO_TLS] ? secrets->tls : NULL;
    return secrets->tls;
}

bool access_prepare(struct invocation *call, struct secrets *secrets) {
    const char *const *given = call->text;
    call->access.timeout_milliseconds = (int)call->number[WITH_TIMEOUT] * 1000;
    if (given[WITH_USER] && !given[WITH_AUTH_FILE])
        return complain("--user needs --auth-file, which holds the password");
    if (given[WITH_AUTH_FILE] && !access_read_login(given[WITH_AUTH_FILE], given[WITH_USER],
                                                    &secrets->accounts, &call->access))
        return false;
    call->target_access = call->access;
    if (given[WITH_TO_AUTH_FILE] &&
        !access_read_login(given[WITH_TO_AUTH_FILE], NULL, &secrets->target_accounts,
                           &call->target_access))
        return false;
    return prepare_tls(call, secrets);
}

void access_release(struct secrets *secrets) {
    SSL_CTX_free(secrets->tls);
    buffer_free(&secrets->accounts);
    buffer_free(&secrets->target_accounts);
}
