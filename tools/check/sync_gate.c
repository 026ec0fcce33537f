/* Delaying the engine's syncs. The program defines fsync and fdatasync itself, so an engine and its
 * libraries call these in place of the C library's. */
#include "sync_gate.h"

#include <plugcached/engine.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

static _Atomic bool is_closed;
static _Atomic unsigned waiting;

void sync_gate_close(void) {
    is_closed = true;
}

void sync_gate_open(void) {
    is_closed = false;
}

bool sync_gate_has_waiter(void) {
    return waiting > 0;
}

static int pass_gate(long call, int fd) {
    if (is_closed) {
        waiting++;
        while (is_closed)
            usleep(1000);
        waiting--;
    }
    return (int)syscall(call, fd);
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
PC_EXPORT int fsync(int fd) {
    return pass_gate(SYS_fsync, fd);
}

PC_EXPORT int fdatasync(int fd) {
    return pass_gate(SYS_fdatasync, fd);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
