/* The users. Only a digest of each user and password is kept, which also gives every comparison
 * the same length. A user may be listed twice, so that a password can be changed without a gap. */
#include "accounts.h"

#include "base/log.h"
#include "cyrus.h"
#include "security/account_file.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/utsname.h>

struct account {
    unsigned char digest[SHA256_DIGEST_LENGTH];
    enum rights rights;
};

struct accounts {
    const char *path;    /* or else */
    struct cyrus *cyrus; /* used under the lock */
    struct utsname machine;
    pthread_mutex_t lock;
    struct buffer list; /* of struct account */
};

/* SASL takes the machine's name as the realm of a user who has none, so files and clients that
 * were set up for memcached have the name in either form. */
static struct span without_realm(const struct accounts *accounts, struct span user) {
    const char *sign = user.size > 0 ? memrchr(user.bytes, '@', user.size) : NULL;
    return sign && span_is(span_between(sign + 1, span_end(user)), accounts->machine.nodename)
               ? span_between(user.bytes, sign)
               : user;
}

static bool digest_login(struct span user, struct span password, struct account *account) {
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool done = context && EVP_DigestInit_ex(context, EVP_sha256(), NULL) &&
                EVP_DigestUpdate(context, &user.size, sizeof user.size) &&
                EVP_DigestUpdate(context, user.bytes, user.size) &&
                EVP_DigestUpdate(context, password.bytes, password.size) &&
                EVP_DigestFinal_ex(context, account->digest, NULL);
    EVP_MD_CTX_free(context);
    return done;
}

static bool read_list(const struct accounts *accounts, struct buffer *list) {
    const char *path = accounts->path;
    struct buffer text = {0};
    struct buffer lines = {0};
    bool read = account_file_read(path, &text, &lines);
    for (size_t i = 0; read && i < BUFFER_COUNT(&lines, struct account_line); i++) {
        const struct account_line *line = BUFFER_ITEMS(&lines, struct account_line) + i;
        struct account account = {.rights = line->rights};
        bool digested = digest_login(without_realm(accounts, line->user), line->password, &account);
        buffer_append(list, &account, sizeof account);
        read = (digested && !list->failed) || complain("cannot read %s: out of memory", path);
    }
    if (text.bytes)
        OPENSSL_cleanse(text.bytes, text.size);
    buffer_free(&text);
    buffer_free(&lines);
    return read;
}

bool accounts_reload(struct accounts *accounts) {
    struct buffer list = {0};
    if (accounts->cyrus) /* it reads its database at each login */
        return true;
    bool read = read_list(accounts, &list);
    if (read) {
        pthread_mutex_lock(&accounts->lock);
        struct buffer old = accounts->list;
        accounts->list = list;
        list = old;
        pthread_mutex_unlock(&accounts->lock);
    }
    buffer_free(&list);
    return read;
}

static struct accounts *create(const char *path) {
    struct accounts *accounts = malloc(sizeof *accounts);
    if (!accounts) {
        complain("out of memory");
        return NULL;
    }
    *accounts = (struct accounts){.path = path, .lock = PTHREAD_MUTEX_INITIALIZER};
    uname(&accounts->machine);
    return accounts;
}

struct accounts *accounts_load(const char *path) {
    struct accounts *accounts = create(path);
    if (accounts && accounts_reload(accounts))
        return accounts;
    free(accounts);
    return NULL;
}

struct accounts *accounts_from_cyrus(const char *config) {
    struct accounts *accounts = create(NULL);
    if (accounts && (accounts->cyrus = cyrus_open(config)))
        return accounts;
    free(accounts);
    return NULL;
}

void accounts_free(struct accounts *accounts) {
    if (accounts) {
        cyrus_close(accounts->cyrus);
        buffer_free(&accounts->list);
    }
    free(accounts);
}

static enum rights ask_cyrus(struct accounts *accounts, struct span user, struct span password) {
    pthread_mutex_lock(&accounts->lock);
    bool known = cyrus_check(accounts->cyrus, user, password);
    pthread_mutex_unlock(&accounts->lock);
    return known ? RIGHTS_ADMIN : RIGHTS_NONE;
}

enum rights accounts_check(struct accounts *accounts, struct span user, struct span password) {
    struct account given;
    enum rights rights = RIGHTS_NONE;
    if (accounts->cyrus)
        return ask_cyrus(accounts, user, password);
    if (!digest_login(without_realm(accounts, user), password, &given))
        return RIGHTS_NONE;
    pthread_mutex_lock(&accounts->lock);
    for (size_t i = 0; i < BUFFER_COUNT(&accounts->list, struct account); i++) {
        const struct account *account = BUFFER_ITEMS(&accounts->list, struct account) + i;
        if (CRYPTO_memcmp(account->digest, given.digest, sizeof given.digest) == 0)
            rights = account->rights;
    }
    pthread_mutex_unlock(&accounts->lock);
    return rights;
}
