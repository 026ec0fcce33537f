/* plugcached-check: whether an engine keeps the contract of engine.h, or a server the protocol. */
#include "base/log.h"
#include "base/number.h"
#include "runner.h"

#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

enum { USUAL_TIMEOUT = 30, TIMEOUT_MAX = 24 * 60 * 60 };

static const char usage[] =
    "Usage: plugcached-check ENGINE [-O name=value[,...]] [OPTION...]\n"
    "       plugcached-check --server HOST:PORT [OPTION...]\n"
    "Checks a storage engine, named as for plugcached -E, in a scratch directory; or the\n"
    "protocols of a running server, on keys of its own. The report is in TAP.\n\n"
    "  -O name=value      an option for the engine; a path is moved to the scratch directory\n"
    "  --rule NAME        run only the rules whose names start with NAME\n"
    "  --seed NUMBER      choose other random operations (default: 1)\n"
    "  --timeout SECONDS  how long a call may take before it is a hang (default: 30)\n"
    "  --list             list the rules\n"
    "  -h, --help         show this\n"
    "  -V, --version      show the version\n\n"
    "Exit status: 0 if every rule holds, 1 if one is broken, 2 if the check could not be made.\n";

static bool read_number(const char *name, uint64_t least, uint64_t most, uint64_t *number) {
    return (parse_digits(span_of(optarg), 10, number) && *number >= least && *number <= most) ||
           complain("--%s: \"%s\" is not a number from %llu to %llu", name, optarg,
                    (unsigned long long)least, (unsigned long long)most);
}

static bool take_option(struct plan *plan, int option) {
    switch (option) {
    case 'O':
        buffer_printf(&plan->engine_options, "%s,", optarg);
        return !plan->engine_options.failed || complain("out of memory");
    case 'S':
        plan->server = optarg;
        return true;
    case 'r':
        plan->only = optarg;
        return true;
    case 's':
        return read_number("seed", 0, UINT64_MAX, &plan->seed);
    case 't':
        return read_number("timeout", 1, TIMEOUT_MAX, &plan->timeout);
    case 'l':
        list_rules();
        exit(EXIT_SUCCESS);
    case 'h':
        fputs(usage, stdout);
        exit(EXIT_SUCCESS);
    case 'V':
        puts("plugcached-check " PACKAGE_VERSION);
        exit(EXIT_SUCCESS);
    default:
        return complain("--help lists the options");
    }
}

static bool read_plan(struct plan *plan, int count, char **words) {
    static const struct option options[] = {
        {"server", required_argument, NULL, 'S'}, {"rule", required_argument, NULL, 'r'},
        {"seed", required_argument, NULL, 's'},   {"timeout", required_argument, NULL, 't'},
        {"list", no_argument, NULL, 'l'},         {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0}};
    for (int option; (option = getopt_long(count, words, "O:hV", options, NULL)) != -1;)
        if (!take_option(plan, option))
            return false;
    if (count - optind != (plan->server ? 0 : 1))
        return complain("name one engine, or give --server HOST:PORT; see --help");
    plan->engine = words[optind];
    return !plan->server || plan->engine_options.size == 0 ||
           complain("-O is for an engine, and means nothing with --server");
}

int main(int count, char **words) {
    struct plan plan = {.only = "", .seed = 1, .timeout = USUAL_TIMEOUT};
    char path[PATH_MAX];
    int status = EXIT_CANNOT_CHECK;
    if (read_plan(&plan, count, words)) {
        /* The engine is loaded from within the scratch directory. */
        if (plan.engine && strchr(plan.engine, '/') && realpath(plan.engine, path))
            plan.engine = path;
        status = run_rules(&plan);
    }
    buffer_free(&plan.engine_options);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    complain("cannot write all of the report");
    return EXIT_CANNOT_CHECK;
}
