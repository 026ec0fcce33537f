/* The users. Only a digest of each user and password is kept, which also gives every comparison
 * the same length. A user may be listed twice, so that a password can be changed without a gap. */
#include "account_file.h"
#include "base/log.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/sha.h>
#include <pthread.h>
#include <stdlib.h>

struct account {
    unsigned char digest[SHA256_DIGEST_LENGTH];
    enum rights rights;
};

struct accounts {
    const char *path;
    pthread_mutex_t lock;
    struct buffer list; /* of struct account */
};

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

static bool read_list(const char *path, struct buffer *list) {
    struct buffer text = {0};
    struct buffer lines = {0};
    bool read = account_file_read(path, &text, &lines);
    for (size_t i = 0; read && i < BUFFER_COUNT(&lines, struct account_line); i++) {
        const struct account_line *line = BUFFER_ITEMS(&lines, struct account_line) + i;
        struct account account = {.rights = line->rights};
        bool digested = digest_login(line->user, line->password, &account);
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
    bool read = read_list(accounts->path, &list);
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

struct accounts *accounts_load(const char *path) {
    struct accounts *accounts = malloc(sizeof *accounts);
    if (!accounts) {
        complain("out of memory");
        return NULL;
    }
    *accounts = (struct accounts){.path = path, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (accounts_reload(accounts))
        return accounts;
    free(accounts);
    return NULL;
}

void accounts_free(struct accounts *accounts) {
    if (accounts)
        buffer_free(&accounts->list);
    free(accounts);
}

enum rights accounts_check(struct accounts *accounts, struct span user, struct span password) {
    struct account given;
    enum rights rights = RIGHTS_NONE;
    if (!digest_login(user, password, &given))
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
