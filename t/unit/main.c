/* Runs the unit tests. */
#include "suites.h"

#include <CUnit/Basic.h>
#include <stdbool.h>
#include <stdlib.h>

int main(void) {
    CU_SuiteInfo suites[] = {
        {"base", .pTests = base_tests},         {"parsers", .pTests = parser_tests},
        {"slabs", .pTests = slab_tests},        {"index", .pTests = index_tests},
        {"eviction", .pTests = eviction_tests}, {"records", .pTests = record_tests},
        {"hybrid", .pTests = hybrid_tests},     {"failover", .pTests = failover_tests},
        {"queues", .pTests = queue_tests},      CU_SUITE_INFO_NULL};
    bool passed = CU_initialize_registry() == CUE_SUCCESS &&
                  CU_register_suites(suites) == CUE_SUCCESS &&
                  CU_basic_run_tests() == CUE_SUCCESS && CU_get_number_of_failures() == 0;
    CU_cleanup_registry();
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
