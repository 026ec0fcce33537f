/* Running the rules as CUnit tests, with a report in TAP. */
#include "runner.h"

#include "base/log.h"
#include "isolate.h"

#include <CUnit/CUnit.h>
#include <inttypes.h>

extern const struct rule item_rules[], time_rules[], optional_rules[], memory_rules[],
    limit_rules[], listing_rules[], thread_rules[], leak_rules[], durability_rules[], kill_rules[],
    disk_rules[], read_ahead_rules[];
extern const struct rule text_rules[], meta_rules[], binary_rules[];

static const struct suite {
    const char *name;
    const struct rule *rules;
    bool for_server;
} suites[] = {
    {"items", item_rules, false},
    {"time", time_rules, false},
    {"optional", optional_rules, false},
    {"memory", memory_rules, false},
    {"limits", limit_rules, false},
    {"listing", listing_rules, false},
    {"threads", thread_rules, false},
    {"leaks", leak_rules, false},
    {"durability", durability_rules, false},
    {"kills", kill_rules, false},
    {"disk", disk_rules, false},
    {"read-ahead", read_ahead_rules, false},
    {"text", text_rules, true},
    {"meta", meta_rules, true},
    {"binary", binary_rules, true},
};

/* CUnit passes a test no argument. */
static struct {
    const struct plan *plan;
    unsigned number;
    bool gave_up;
} run;

static void print_comments(const char *margin, struct span lines) {
    while (lines.size > 0) {
        struct span line = span_cut(&lines, '\n');
        printf("# %s", margin);
        for (size_t i = 0; i < line.size; i++)
            putchar((unsigned char)line.bytes[i] < ' ' ? ' ' : line.bytes[i]);
        putchar('\n');
    }
}

static void print_trace(const struct trace *trace, unsigned lane) {
    uint64_t count = trace->count;
    if (count > 0)
        printf("#   last calls of thread %u:\n", lane);
    for (uint64_t i = count > TRACE_LINES ? count - TRACE_LINES : 0; i < count; i++)
        printf("#     %.*s%s\n", TRACE_WIDTH, trace->lines[i % TRACE_LINES],
               i + 1 == count && trace->unfinished ? "  <- did not return" : "");
}

static void explain(const struct result *result) {
    const struct record *record = &result->record;
    print_comments("  ", span_of(record->message));
    for (unsigned lane = 0; lane <= THREADS; lane++)
        if (lane == record->deciding_lane || (result->cut_short && record->traces[lane].unfinished))
            print_trace(&record->traces[lane], lane);
    print_comments("  output: ", buffer_span(&result->output));
}

static void report(const struct rule *rule, const struct result *result) {
    const struct record *record = &result->record;
    if (++run.number == 1)
        print_comments("", span_of(record->notes));
    if (record->verdict == CANNOT_CHECK) {
        run.gave_up = true;
        printf("Bail out! %s\n", record->message);
        fflush(stdout);
        fwrite(buffer_span(&result->output).bytes, 1, result->output.size, stderr);
        complain("%s", record->message);
        return;
    }
    printf("%s %u - %s: %s", record->verdict == FAILED ? "not ok" : "ok", run.number, rule->name,
           rule->promise);
    if (record->verdict == SKIPPED)
        printf(" # SKIP %s", record->message);
    putchar('\n');
    if (record->verdict == FAILED)
        explain(result);
}

static const struct rule *rule_named(const char *name) {
    for (size_t i = 0; i < LENGTH_OF(suites); i++)
        for (const struct rule *rule = suites[i].rules; rule->name; rule++)
            if (strcmp(rule->name, name) == 0)
                return rule;
    return NULL;
}

static void test_current_rule(void) {
    const struct rule *rule = rule_named(CU_get_current_test()->pName);
    struct result result;
    if (run.gave_up)
        return;
    isolate(run.plan, rule, &result);
    CU_ASSERT_NOT_EQUAL(result.record.verdict, FAILED)
    report(rule, &result);
    buffer_free(&result.output);
}

static unsigned register_rules(const struct plan *plan) {
    unsigned count = 0;
    for (size_t i = 0; i < LENGTH_OF(suites); i++) {
        if (suites[i].for_server != (plan->server != NULL))
            continue;
        CU_pSuite suite = CU_add_suite(suites[i].name, NULL, NULL);
        for (const struct rule *rule = suites[i].rules; rule->name; rule++)
            if (span_starts_with(span_of(rule->name), plan->only))
                count += CU_add_test(suite, rule->name, test_current_rule) != NULL;
    }
    return count;
}

int run_rules(const struct plan *plan) {
    run.plan = plan;
    CU_set_error_action(CUEA_ABORT);
    CU_initialize_registry();
    unsigned count = register_rules(plan);
    if (count == 0) {
        complain("no rule for %s starts with \"%s\"; --list names them",
                 plan->server ? "a server" : "an engine", plan->only);
    } else {
        printf("1..%u\n# --seed %" PRIu64 "\n", count, plan->seed);
        CU_run_all_tests();
    }
    unsigned failed = CU_get_number_of_tests_failed();
    CU_cleanup_registry();
    if (count == 0 || run.gave_up)
        return EXIT_CANNOT_CHECK;
    printf("# %u of %u rules broken\n", failed, count);
    return failed ? EXIT_RULE_BROKEN : 0;
}

void list_rules(void) {
    for (size_t i = 0; i < LENGTH_OF(suites); i++)
        for (const struct rule *rule = suites[i].rules; rule->name; rule++)
            printf("%-20s %s\n", rule->name, rule->promise);
}
