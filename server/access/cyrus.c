/* Passwords that Cyrus SASL checks. */
#include "cyrus.h"

#include "base/log.h"

#include <dlfcn.h>
#include <limits.h>
#include <openssl/crypto.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define APPLICATION "memcached"
#define CONFIG_FILE APPLICATION ".conf"

enum { SASL_OK = 0, SASL_PATH_TYPE_CONFIG = 1, FIELD_MAX = 1024 };

/* The functions are those of <sasl/sasl.h>. */
struct cyrus {
    char folder[PATH_MAX];
    int (*set_path)(int type, char *path);
    int (*server_init)(const void *callbacks, const char *application);
    int (*server_new)(const char *service, const char *host, const char *realm, const char *local,
                      const char *remote, const void *callbacks, unsigned flags, void **connection);
    int (*checkpass)(void *connection, const char *user, unsigned user_size, const char *password,
                     unsigned password_size);
    void (*dispose)(void **connection);
    int (*server_done)(void);
    const char *(*errstring)(int error, const char *languages, const char **language);
};

static bool find_config(struct span places, char folder[PATH_MAX]) {
    while (places.size > 0) {
        char path[PATH_MAX + sizeof CONFIG_FILE];
        struct span place = span_cut(&places, ':');
        snprintf(folder, PATH_MAX, "%.*s", (int)place.size, place.bytes);
        snprintf(path, sizeof path, "%s/" CONFIG_FILE, folder);
        if (access(path, R_OK) == 0)
            return true;
        char *slash = strrchr(folder, '/');
        if (strcmp(slash ? slash + 1 : folder, CONFIG_FILE) == 0 && access(folder, R_OK) == 0) {
            memcpy(slash ? slash + 1 : folder, ".", sizeof ".");
            return true;
        }
    }
    return false;
}

static bool load_library(struct cyrus *cyrus) {
    const struct {
        const char *name;
        void *pointer;
    } functions[] = {
        {"sasl_set_path", &cyrus->set_path},     {"sasl_server_init", &cyrus->server_init},
        {"sasl_server_new", &cyrus->server_new}, {"sasl_checkpass", &cyrus->checkpass},
        {"sasl_dispose", &cyrus->dispose},       {"sasl_server_done", &cyrus->server_done},
        {"sasl_errstring", &cyrus->errstring}};
    /* Debian keeps the older number for the same interface. */
    void *library = dlopen("libsasl2.so.3", RTLD_NOW);
    if (!library)
        library = dlopen("libsasl2.so.2", RTLD_NOW);
    for (size_t i = 0; i < LENGTH_OF(functions); i++) {
        void *function = library ? dlsym(library, functions[i].name) : NULL;
        if (!function)
            return complain("-S: cannot load Cyrus SASL: %s; install it, or use -Y FILE",
                            dlerror());
        memcpy(functions[i].pointer, &function, sizeof function);
    }
    return true;
}

static bool start(struct cyrus *cyrus, const char *config) {
    const char *places = config ? config : "/etc/sasl:/etc/sasl2";
    if (!find_config(span_of(places), cyrus->folder))
        return complain("-S needs users: -Y FILE or MEMCACHED_SASL_PWDB=FILE, with one "
                        "user:password on each line, or a readable " CONFIG_FILE " for Cyrus SASL "
                        "in %s (SASL_CONF_PATH)",
                        places);
    if (!load_library(cyrus))
        return false;
    int result = cyrus->set_path(SASL_PATH_TYPE_CONFIG, cyrus->folder);
    if (result == SASL_OK)
        result = cyrus->server_init(NULL, APPLICATION);
    return result == SASL_OK || complain("-S: cannot start Cyrus SASL with %s/" CONFIG_FILE ": %s",
                                         cyrus->folder, cyrus->errstring(result, NULL, NULL));
}

struct cyrus *cyrus_open(const char *config) {
    struct cyrus *cyrus = malloc(sizeof *cyrus);
    if (cyrus ? start(cyrus, config) : complain("out of memory"))
        return cyrus;
    free(cyrus);
    return NULL;
}

void cyrus_close(struct cyrus *cyrus) {
    if (cyrus)
        cyrus->server_done();
    free(cyrus);
}

/* The library takes lengths, but stops at a NUL. */
static bool terminate(struct span field, char text[FIELD_MAX + 1]) {
    if (field.size == 0 || field.size > FIELD_MAX || memchr(field.bytes, '\0', field.size))
        return false;
    memcpy(text, field.bytes, field.size);
    text[field.size] = '\0';
    return true;
}

bool cyrus_check(struct cyrus *cyrus, struct span user, struct span password) {
    char name[FIELD_MAX + 1];
    char secret[FIELD_MAX + 1];
    void *connection = NULL;
    bool known =
        terminate(user, name) && terminate(password, secret) &&
        cyrus->server_new(APPLICATION, NULL, NULL, NULL, NULL, NULL, 0, &connection) == SASL_OK &&
        cyrus->checkpass(connection, name, (unsigned)user.size, secret, (unsigned)password.size) ==
            SASL_OK;
    if (connection)
        cyrus->dispose(&connection);
    OPENSSL_cleanse(secret, sizeof secret);
    return known;
}
