# plugcached-check.
if HAVE_CUNIT
bin_PROGRAMS += tools/plugcached-check
dist_man_MANS += man/plugcached-check.1
endif
tools_plugcached_check_SOURCES = \
	tools/check/calls.c tools/check/calls.h tools/check/engine_trial.c tools/check/engine_trial.h \
	tools/check/isolate.c tools/check/isolate.h tools/check/main.c tools/check/model.c \
	tools/check/model.h tools/check/model_writes.c tools/check/model_writes.h tools/check/rule.h \
	tools/check/rules/binary.c tools/check/rules/disk.c tools/check/rules/durability.c \
	tools/check/rules/items.c tools/check/rules/kills.c tools/check/rules/leaks.c \
	tools/check/rules/limits.c tools/check/rules/listing.c tools/check/rules/memory.c \
	tools/check/rules/optional.c tools/check/rules/read_ahead.c tools/check/rules/text.c \
	tools/check/rules/threads.c tools/check/rules/time.c tools/check/runner.c tools/check/runner.h \
	tools/check/subject.c tools/check/subject.h tools/check/sync_gate.c tools/check/sync_gate.h \
	tools/check/trial.c tools/check/trial.h tools/check/wire.c tools/check/wire.h \
	tools/check/workload.c tools/check/workload.h
tools_plugcached_check_LDFLAGS = $(AM_LDFLAGS) -rdynamic
tools_plugcached_check_LDADD = lib/libcommon.a $(OPENSSL_LIBS) $(CUNIT_LIBS)

EXTRA_DIST += t/broken
