/* Keeping the library from giving up the processor. */
#include "yield.h"

#include <link.h>
#include <sched.h>
#include <stddef.h>
#include <stdint.h>

typedef int call(void);

/* The library's own function that does nothing. */
extern call _tc_dummyfunc __attribute__((weak, visibility("default")));

struct range {
    uintptr_t start, end;
};

static struct range find_segment(const struct dl_phdr_info *object, uint32_t type, uint32_t flag) {
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == type && segment->p_flags & flag)
            return (struct range){start, start + segment->p_filesz};
    }
    return (struct range){0};
}

static int redirect_if_library(struct dl_phdr_info *object, size_t size, void *context) {
    (void)size;
    (void)context;
    struct range code = find_segment(object, PT_LOAD, PF_X);
    if ((uintptr_t)_tc_dummyfunc < code.start || (uintptr_t)_tc_dummyfunc >= code.end)
        return 0;
    struct range data = find_segment(object, PT_LOAD, PF_W);
    struct range read_only = find_segment(object, PT_GNU_RELRO, PF_R);
    uintptr_t start = read_only.end > data.start ? read_only.end : data.start;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    for (call **slot = (call **)start; slot && (uintptr_t)(slot + 1) <= data.end; slot++)
        if (*slot == sched_yield)
            *slot = _tc_dummyfunc;
    return 1;
}

void stop_library_yields(void) {
    if (_tc_dummyfunc)
        dl_iterate_phdr(redirect_if_library, NULL);
}
