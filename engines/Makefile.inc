# The engines. Each is a plain shared object, so automake can treat it as a program.
AS_ENGINE = $(AM_LDFLAGS) -shared

noinst_LIBRARIES += engines/libdefault.a
engines_libdefault_a_SOURCES = \
	engines/default/blob.c engines/default/blob.h engines/default/calls.h \
	engines/default/chunk.h engines/default/classes.c engines/default/classes.h \
	engines/default/index.c engines/default/index.h engines/default/items.c \
	engines/default/items.h engines/default/locks.h engines/default/lru.c engines/default/lru.h \
	engines/default/pages.c engines/default/pages.h engines/default/policy.c \
	engines/default/policy.h engines/default/read.c engines/default/region.c \
	engines/default/region.h engines/default/room.c engines/default/room.h \
	engines/default/slabs.c engines/default/slabs.h engines/default/state.h \
	engines/default/stats.c engines/default/survey.c engines/default/survey.h \
	engines/default/sweep.c engines/default/sweep.h engines/default/write.c \
	engines/common/hash.h engines/common/tally.h

engine_PROGRAMS += engines/default.so
engines_default_so_SOURCES = engines/default/default.c
engines_default_so_LDADD = engines/libdefault.a
engines_default_so_LDFLAGS = $(AS_ENGINE)
