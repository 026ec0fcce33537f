/* The unit tests. Each file has one table, ended by CU_TEST_INFO_NULL. */
#ifndef UNIT_SUITES_H
#define UNIT_SUITES_H

#include <CUnit/CUnit.h>

// clang-format off
#define TEST(function) {#function, function}
// clang-format on

extern CU_TestInfo base_tests[], parser_tests[], slab_tests[], index_tests[], eviction_tests[],
    record_tests[], hybrid_tests[], failover_tests[], queue_tests[];

#endif
