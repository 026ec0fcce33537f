# The tests and the benchmark.
EXTRA_DIST += setup.cfg .clang-format .clang-tidy t/cluster t/run-blackbox t/lint t/layers.py t/blackbox \
	t/faults t/released t/fuzz t/bench t/tsan-suppressions.txt

if HAVE_CUNIT
check_PROGRAMS += t/unit/unit
endif
t_unit_unit_SOURCES = \
	t/unit/base_test.c t/unit/eviction_test.c t/unit/hybrid_test.c t/unit/index_test.c \
	t/unit/main.c t/unit/parser_test.c t/unit/record_test.c t/unit/silence.h t/unit/slab_test.c \
	t/unit/suites.h t/unit/failover_test.c t/unit/queue_test.c \
	tools/ctl/failover/election.c tools/ctl/failover/group.c
nodist_t_unit_unit_SOURCES = engines/default/default.c
t_unit_unit_LDADD = engines/libhybrid.a engines/libdefault.a engines/libkit.a $(SERVER_LIBS) $(CUNIT_LIBS)

noinst_PROGRAMS += t/reference
t_reference_SOURCES = t/reference.c
t_reference_LDADD = $(SERVER_LIBS)

reference: t/reference$(EXEEXT)
	t/reference >$(srcdir)/docs/statistics.md

check-local: all check-unit
	$(srcdir)/t/run-blackbox

check-unit: $(check_PROGRAMS)
if HAVE_CUNIT
	t/unit/unit
else
	@echo "SKIP: the unit tests need libcunit1-dev"; test -z "$$CI"
endif

for_bench = t/bench/load t/bench/simulate t/bench/direct t/bench/linked
EXTRA_PROGRAMS += $(for_bench)
CLEANFILES += $(for_bench)
t_bench_load_SOURCES = t/bench/load.c t/bench/load.h t/bench/client.c t/bench/speed.c \
	t/bench/hits.c t/bench/latency.c t/bench/replay.c
t_bench_load_LDADD = $(OPENSSL_LIBS) -lm
t_bench_simulate_SOURCES = t/bench/simulate.c t/bench/rivals.c t/bench/rivals.h t/bench/load.h \
	t/bench/client.c
t_bench_simulate_LDADD = $(SERVER_LIBS) -lm
t_bench_direct_SOURCES = t/bench/direct.c t/bench/load.h t/bench/client.c
t_bench_direct_LDADD = $(SERVER_LIBS) -lm
# The server with the default engine linked in, to measure what the plug-in boundary costs.
t_bench_linked_SOURCES = $(server_plugcached_SOURCES) lib/plugin/plugin.c engines/default/default.c
t_bench_linked_CPPFLAGS = $(AM_CPPFLAGS) -DLINKED_ENGINE
t_bench_linked_LDADD = engines/libdefault.a engines/libkit.a $(SERVER_LIBS)

bench-programs: all $(for_bench)

bench: bench-programs
	python3 -B $(srcdir)/t/bench/bench.py $(BENCH)

clean-local:
	rm -rf stage

.PHONY: reference check-unit bench bench-programs
