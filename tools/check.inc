# plugcached-check.
if HAVE_CUNIT
bin_PROGRAMS += tools/plugcached-check
dist_man_MANS += man/plugcached-check.1
endif
tools_plugcached_check_SOURCES = \
	tools/check/calls.c tools/check/calls.h tools/check/isolate.c tools/check/isolate.h \
	tools/check/main.c tools/check/model.c tools/check/model.h tools/check/model_writes.c \
	tools/check/rules.h tools/check/rules_binary.c tools/check/rules_durability.c \
	tools/check/rules_items.c tools/check/rules_leaks.c tools/check/rules_limits.c \
	tools/check/rules_listing.c tools/check/rules_memory.c tools/check/rules_optional.c \
	tools/check/rules_text.c tools/check/rules_threads.c tools/check/rules_time.c \
	tools/check/runner.c tools/check/runner.h tools/check/subject.c tools/check/subject.h \
	tools/check/trial.c tools/check/trial.h tools/check/wire.c tools/check/wire.h \
	tools/check/workload.c tools/check/workload.h
tools_plugcached_check_LDADD = $(SERVER_LIBS) $(CUNIT_LIBS)

EXTRA_DIST += t/broken
