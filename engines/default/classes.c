/* The slab classes. */
#include "classes.h"

#include "kit/bytes.h"

#include <ctype.h>
#include <stdlib.h>

static uint64_t align_up(uint64_t size) {
    return (size + CHUNK_ALIGNMENT - 1) / CHUNK_ALIGNMENT * CHUNK_ALIGNMENT;
}

static const char *list_sizes(struct classes *classes, const char *text, unsigned *count) {
    for (char *end; *count < PC_GROUP_MAX - 1; text = end + 1) {
        uint64_t size = strtoull(text, &end, 10);
        if (!isdigit((unsigned char)*text) || (*end != '\0' && *end != ':' && *end != '-'))
            return "sizes must be numbers parted by colons, like 96:200:1100";
        if (size < CLASS_SIZE_MIN)
            return "each of sizes (-o slab_sizes) must be at least 24";
        if (size > CLASS_SIZE_MAX && *count > 0)
            return NULL; /* larger items get an exact fit anyway */
        size = smaller(size, CLASS_SIZE_MAX);
        if (align_up(size) <= classes->by_id[*count].chunk_size)
            return "sizes (-o slab_sizes) must rise, by at least 4 each";
        classes->by_id[++*count].chunk_size = (uint32_t)align_up(size);
        if (*end == '\0')
            return NULL;
    }
    return "sizes (-o slab_sizes) can list at most 126 classes";
}

static const char *grow_sizes(struct classes *classes, const struct class_plan *plan,
                              unsigned *count) {
    const uint64_t page = 1 << SMALLEST_PAGE_SHIFT;
    if (!(plan->growth_factor > 1))
        return "growth_factor (-f) must be a number greater than 1";
    if (plan->min_size < 1)
        return "min_size (-n) must be at least 1";
    double factor = plan->growth_factor < (double)page ? plan->growth_factor : (double)page;
    uint64_t size =
        align_up(plan->prefix + CHUNK_HEADER + smaller(plan->min_size, CLASS_SIZE_MAX / 2));
    do {
        classes->by_id[++*count].chunk_size = (uint32_t)size;
        uint64_t grown = (uint64_t)((double)size * factor);
        size = align_up(grown > size ? grown : size + 1);
        /* Spread what would be left over at the end of a page among its chunks. */
        if (size <= page)
            size = page / (page / size) / CHUNK_ALIGNMENT * CHUNK_ALIGNMENT;
    } while (size <= page / FEWEST_PER_PAGE && *count < PC_GROUP_MAX - 1);
    return NULL;
}

const char *classes_init(struct classes *classes, const struct class_plan *plan) {
    *classes = (struct classes){.page_shift = SMALLEST_PAGE_SHIFT, .prefix = plan->prefix};
    unsigned count = 0;
    const char *fault =
        plan->sizes ? list_sizes(classes, plan->sizes, &count) : grow_sizes(classes, plan, &count);
    if (fault)
        return fault;
    while ((1U << classes->page_shift) < FEWEST_PER_PAGE * classes->by_id[count].chunk_size)
        classes->page_shift++;

    classes->blob_class = (uint8_t)(count + 1);
    classes->by_id[classes->blob_class].chunk_size = (uint32_t)align_up(
        plan->prefix + chunk_size_for(0, sizeof(struct blob_link), CHUNK_OPTIONAL));
    for (unsigned id = 1; id <= classes->blob_class; id++)
        classes->by_id[id].per_page = (1U << classes->page_shift) / classes->by_id[id].chunk_size;

    unsigned id = 1;
    for (size_t step = 0; step < sizeof classes->id_by_size; step++) {
        while (id <= count && classes->by_id[id].chunk_size < step * CHUNK_ALIGNMENT)
            id++;
        classes->id_by_size[step] = (uint8_t)id;
    }
    return NULL;
}
