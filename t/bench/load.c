/* A neutral client for any memcached-protocol server on loopback. bench.py drives it. */
#include "load.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    static const struct {
        const char *name, *usage;
        int arguments;
        void (*run)(struct load *load, char **arguments);
    } commands[] = {
        {"speed", "PORT PID text|binary|floor KEYS VALUE CONNS DEPTH MULTI SETS SECONDS", 10,
         run_speed},
        {"floor", "PORT REQUEST_BYTES REPLY_BYTES", 3, run_floor},
        {"store", "PORT KEYS VALUE TTL", 4, run_store},
        {"fill", "PORT KEYS VALUE TTL", 4, run_fill},
        {"hits", "PORT zipf|scan|shift|ttl|recent SEED SKEW", 4, run_hits},
        {"trace", "PORT <LINES", 1, run_trace},
        {"stock", "PORT KEYS VALUE MB_A_SECOND", 4, run_stock},
        {"latency", "PORT PID CONNS RATE SECONDS KEYS NEW_VALUE OTHER_KEYS", 8, run_latency},
    };
    if (argc > 1 && strcmp(argv[1], "--tls") == 0) {
        use_tls();
        argc--;
        argv++;
    }
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
        if (argc == commands[i].arguments + 2 && strcmp(argv[1], commands[i].name) == 0) {
            commands[i].run(load_create(), argv + 2);
            return EXIT_SUCCESS;
        }
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
        fprintf(stderr, "usage: load [--tls] %s %s\n", commands[i].name, commands[i].usage);
    return EXIT_FAILURE;
}
