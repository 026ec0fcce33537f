/* Replays a trace without sockets, so that an idea for the eviction policy takes seconds to try.
 *
 *   simulate ENGINE MIB [POLICY...] <TRACE
 *
 * A trace has a line "KEYNUMBER SIZE" for each request. It prints the share of misses of the real
 * engine, and then that of each policy of rivals.c. Those get the same memory, and pay only the
 * engine's usual overhead for each item: nothing for their lists, ghosts or sketches. */
#include "cache/cache.h"
#include "load.h"
#include "options/command_line.h"
#include "options/parse.h"
#include "rivals.h"

#include <stdio.h>
#include <stdlib.h>

enum { OVERHEAD = 29, VALUE_MAX = NOISE / 2 };

static struct trace read_trace(void) {
    struct trace trace = {0};
    for (char line[64], *rest; fgets(line, sizeof line, stdin); trace.count++) {
        if ((trace.count & (trace.count - 1)) == 0)
            trace.requests =
                realloc(trace.requests, (2 * trace.count + 1) * sizeof *trace.requests);
        uint32_t id = (uint32_t)strtoul(line, &rest, 10);
        if (!trace.requests || number(rest) < 0 || number(rest) > VALUE_MAX)
            die("the trace is too long, or a size in it is out of range");
        trace.requests[trace.count] = (struct access){id, KEY + OVERHEAD + (uint32_t)number(rest)};
        trace.keys = id < trace.keys ? trace.keys : (size_t)id + 1;
    }
    if (trace.count == 0)
        die("the trace is empty");
    return trace;
}

static size_t count_misses(const struct storage *storage, const struct trace *trace) {
    const struct load *load = load_create();
    size_t misses = 0;
    for (const struct access *each = trace->requests; each < trace->requests + trace->count;
         each++) {
        char key[KEY];
        pc_item item = item_for(span_between(key, put_key(key, each->id)));
        pc_write write = write_if(PC_ALWAYS);
        bool is_hit = storage_get(storage, &item, (pc_read){.flags = PC_NO_VALUE}) == PC_OK;
        storage_release(storage, &item);
        if (is_hit)
            continue;
        misses++;
        item = item_for((struct span){key, KEY});
        item.value = (char *)load->noise;
        item.value_size = each->size - KEY - OVERHEAD;
        if (storage->functions->store(storage->engine, &item, &write) != PC_OK)
            die("a store failed");
    }
    return misses;
}

int main(int argc, char **argv) {
    static struct cache cache;
    struct command_line line;
    struct plugin plugin;
    struct logger logger = {0};
    if (argc < 3 || !options_parse(&line, 4, (char *[]){"simulate", "-t1", "-m", argv[2], NULL}) ||
        !plugin_open(&plugin, argv[1]) || !cache_open(&cache, &line.settings, &plugin, &logger))
        die("usage: simulate ENGINE MIB [POLICY...] <TRACE");
    struct trace trace = read_trace();
    printf("%.4f", (double)count_misses(&cache.storage, &trace) / (double)trace.count);
    cache_close(&cache);
    for (int i = 3; i < argc; i++)
        printf(" %.4f", (double)rival_misses(argv[i], &trace, (double)line.settings.memory_limit) /
                            (double)trace.count);
    puts("");
    free(trace.requests);
    return EXIT_SUCCESS;
}
