/* Using a mapped file without dying of it. A signal's handler belongs to the whole process, so its
 * state is global. */
#include "sigbus.h"

#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stddef.h>

/* glibc would allocate a plug-in's thread variable at its first use, and end the process if that
 * failed. musl does it beforehand, and refuses this attribute. */
#ifdef __GLIBC__
__attribute__((tls_model("initial-exec")))
#endif
static _Thread_local sigjmp_buf *volatile innermost;
static struct sigaction previous;

static void on_sigbus(int number, siginfo_t *cause, void *state) {
    if (innermost && cause->si_code > 0)
        siglongjmp(*innermost, 1);
    if (previous.sa_flags & SA_SIGINFO) {
        previous.sa_sigaction(number, cause, state);
    } else {
        sigaction(SIGBUS, &previous, NULL);
        raise(SIGBUS);
    }
}

/* SA_NODEFER leaves the signal unblocked, so that a jump need not restore the mask, which would
 * cost every guarded call a system call. */
static void install(void) {
    struct sigaction action = {.sa_sigaction = on_sigbus, .sa_flags = SA_SIGINFO | SA_NODEFER};
    sigaction(SIGBUS, &action, &previous);
}

void sigbus_install(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install);
}

bool sigbus_guard(bool (*call)(void *context), void *context) {
    sigjmp_buf *outer = innermost;
    sigjmp_buf here;
    if (sigsetjmp(here, 0) != 0) {
        innermost = outer;
        errno = EIO;
        return false;
    }
    innermost = &here;
    bool result = call(context);
    innermost = outer;
    return result;
}
