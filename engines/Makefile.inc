# The engines. Each is a plain shared object, so automake can treat it as a program.
AS_ENGINE = $(AM_LDFLAGS) -shared

noinst_LIBRARIES += engines/libdefault.a
engines_libdefault_a_SOURCES = \
	engines/common/hash.h engines/common/tally.h engines/default/blob.c engines/default/blob.h \
	engines/default/calls.h engines/default/change.c engines/default/chunk.h \
	engines/default/classes.c engines/default/classes.h engines/default/index.c \
	engines/default/index.h engines/default/items.c engines/default/items.h \
	engines/default/list.c engines/default/locks.h engines/default/lru.c engines/default/lru.h \
	engines/default/pages.c engines/default/pages.h engines/default/policy.c \
	engines/default/policy.h engines/default/read.c engines/default/region.c \
	engines/default/region.h engines/default/room.c engines/default/room.h \
	engines/default/slabs.c engines/default/slabs.h engines/default/state.h \
	engines/default/stats.c engines/default/store.c engines/default/survey.c \
	engines/default/survey.h engines/default/sweep.c engines/default/sweep.h

engine_PROGRAMS += engines/default.so
engines_default_so_SOURCES = engines/default/default.c
engines_default_so_LDADD = engines/libdefault.a
engines_default_so_LDFLAGS = $(AS_ENGINE)

noinst_LIBRARIES += engines/libdisk.a
engines_libdisk_a_SOURCES = \
	engines/common/backup.c engines/common/disk.c engines/common/disk.h engines/common/files.c \
	engines/common/files.h engines/common/journal.c engines/common/journal.h \
	engines/common/keeper.c engines/common/listing.c engines/common/overlay.c \
	engines/common/overlay.h engines/common/reads.c engines/common/record.c \
	engines/common/record.h engines/common/state.h engines/common/stats.c \
	engines/common/sweep.c engines/common/syncer.c engines/common/writes.c

if HAVE_TOKYOCABINET
engine_PROGRAMS += engines/tokyocabinet.so
endif
engines_tokyocabinet_so_SOURCES = \
	engines/tokyocabinet/base.h engines/tokyocabinet/cabinet.c engines/tokyocabinet/cabinet.h \
	engines/tokyocabinet/import.c engines/tokyocabinet/layout.c engines/tokyocabinet/layout.h \
	engines/tokyocabinet/open.c engines/tokyocabinet/rebuild.c \
	engines/tokyocabinet/tokyocabinet.c engines/tokyocabinet/transaction.c \
	engines/tokyocabinet/transaction.h engines/tokyocabinet/undo.c engines/tokyocabinet/undo.h \
	engines/tokyocabinet/yield.c engines/tokyocabinet/yield.h
engines_tokyocabinet_so_LDADD = engines/libdisk.a $(TOKYOCABINET_LIBS)
engines_tokyocabinet_so_LDFLAGS = $(AS_ENGINE)

if HAVE_LMDB
engine_PROGRAMS += engines/lmdb.so
endif
engines_lmdb_so_SOURCES = \
	engines/lmdb/base.h engines/lmdb/lmdb.c engines/lmdb/open.c
engines_lmdb_so_LDADD = engines/libdisk.a $(LMDB_LIBS)
engines_lmdb_so_LDFLAGS = $(AS_ENGINE)

engine_PROGRAMS += engines/example.so
engines_example_so_SOURCES = engines/example/example.c
engines_example_so_LDFLAGS = $(AS_ENGINE)

exampledir = $(docdir)/example
example_DATA = engines/example/example.c
