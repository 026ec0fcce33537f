/* Debian has libevent, OpenSSL and Tokyo Cabinet only as built for glibc. These are the few names
 * that their static libraries call and musl lacks. Our own code cannot come to depend on them, as
 * musl's headers do not declare them. */
#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <syslog.h>
#include <unistd.h>

// NOLINTBEGIN: the names and the parameters are glibc's
#define WITH_ARGUMENTS(last, call) \
    va_list arguments;             \
    va_start(arguments, last);     \
    int result = (call);           \
    va_end(arguments);             \
    return result

int __printf_chk(int flag, const char *format, ...) {
    WITH_ARGUMENTS(format, vprintf(format, arguments));
}

int __fprintf_chk(FILE *file, int flag, const char *format, ...) {
    WITH_ARGUMENTS(format, vfprintf(file, format, arguments));
}

int __sprintf_chk(char *to, int flag, size_t room, const char *format, ...) {
    WITH_ARGUMENTS(format, vsprintf(to, format, arguments));
}

int __snprintf_chk(char *to, size_t size, int flag, size_t room, const char *format, ...) {
    WITH_ARGUMENTS(format, vsnprintf(to, size, format, arguments));
}

int __syslog_chk(int priority, int flag, const char *format, ...) {
    WITH_ARGUMENTS(format, (vsyslog(priority, format, arguments), 0));
}

int fcntl64(int fd, int command, ...) {
    WITH_ARGUMENTS(command, fcntl(fd, command, va_arg(arguments, void *)));
}

int __vfprintf_chk(FILE *file, int flag, const char *format, va_list arguments) {
    return vfprintf(file, format, arguments);
}

int __vsnprintf_chk(char *to, size_t size, int flag, size_t room, const char *format,
                    va_list arguments) {
    return vsnprintf(to, size, format, arguments);
}

void *__memcpy_chk(void *to, const void *from, size_t size, size_t room) {
    return memcpy(to, from, size);
}

void *__memset_chk(void *to, int byte, size_t size, size_t room) {
    return memset(to, byte, size);
}

char *__strcat_chk(char *to, const char *from, size_t room) {
    return strcat(to, from);
}

ssize_t __read_chk(int fd, void *to, size_t size, size_t room) {
    return read(fd, to, size);
}

char *__realpath_chk(const char *path, char *to, size_t room) {
    return realpath(path, to);
}

void __longjmp_chk(jmp_buf place, int value) {
    longjmp(place, value);
}

long __fdelt_chk(long fd) {
    return fd / (8 * (long)sizeof(long));
}

void arc4random_buf(void *to, size_t size) {
    if (getrandom(to, size, 0) != (ssize_t)size)
        abort();
}

uint32_t arc4random(void) {
    uint32_t number;
    arc4random_buf(&number, sizeof number);
    return number;
}

/* OpenSSL's asynchronous jobs and Tokyo Cabinet's bzip2, which nothing here uses. Debian's static
 * bzip2 does not fit a shared object. */
static int unsupported(void) {
    errno = ENOSYS;
    return -1;
}

#define UNSUPPORTED(name) int name(void) __attribute__((alias("unsupported")))
UNSUPPORTED(getcontext);
UNSUPPORTED(makecontext);
UNSUPPORTED(setcontext);
UNSUPPORTED(BZ2_bzCompress);
UNSUPPORTED(BZ2_bzCompressEnd);
UNSUPPORTED(BZ2_bzCompressInit);
UNSUPPORTED(BZ2_bzDecompress);
UNSUPPORTED(BZ2_bzDecompressEnd);
UNSUPPORTED(BZ2_bzDecompressInit);
// NOLINTEND
