# The engines. Each is a plain shared object, so automake can treat it as a program.
AS_ENGINE = $(AM_LDFLAGS) -shared

noinst_LIBRARIES += engines/libdefault.a
engines_libdefault_a_SOURCES = \
	engines/default/blob.c engines/default/blob.h engines/default/change.c \
	engines/default/change.h engines/default/chunk.h engines/default/class_counts.h \
	engines/default/classes.c engines/default/classes.h engines/default/dead_search.c \
	engines/default/dead_search.h engines/default/engine_state.h engines/default/eviction.c \
	engines/default/eviction.h engines/default/index.c engines/default/index.h \
	engines/default/items.c engines/default/items.h engines/default/list.c engines/default/list.h \
	engines/default/locks.h engines/default/lru.c engines/default/lru.h engines/default/pages.c \
	engines/default/pages.h engines/default/policy.c engines/default/policy.h \
	engines/default/read.c engines/default/read.h engines/default/region.c \
	engines/default/region.h engines/default/sampling.c engines/default/sampling.h \
	engines/default/shard.h engines/default/slabs.c engines/default/slabs.h \
	engines/default/stats.c engines/default/stats.h engines/default/store.c \
	engines/default/store.h engines/default/sweep.c engines/default/sweep.h

engine_PROGRAMS += engines/default.so
engines_default_so_SOURCES = engines/default/default.c
engines_default_so_LDADD = engines/libdefault.a
engines_default_so_LDFLAGS = $(AS_ENGINE)

noinst_LIBRARIES += engines/libkit.a
engines_libkit_a_SOURCES = \
	engines/kit/access_times.h engines/kit/backend.h engines/kit/backup.c engines/kit/backup.h \
	engines/kit/bytes.h engines/kit/checkpoint.c engines/kit/checkpoint.h \
	engines/kit/checkpointer.c engines/kit/checkpointer.h engines/kit/coldness.c \
	engines/kit/coldness.h engines/kit/database.h engines/kit/disk.c engines/kit/disk.h \
	engines/kit/disk_options.c engines/kit/disk_options.h engines/kit/events.c \
	engines/kit/events.h engines/kit/files.c engines/kit/files.h engines/kit/hash.h \
	engines/kit/journal.c engines/kit/journal.h engines/kit/journal_file.c \
	engines/kit/journal_file.h engines/kit/listing.c engines/kit/listing.h engines/kit/mapping.h \
	engines/kit/memtable.c engines/kit/memtable.h engines/kit/position.h engines/kit/read_ahead.c \
	engines/kit/read_ahead.h engines/kit/reads.c engines/kit/reads.h engines/kit/record.c \
	engines/kit/record.h engines/kit/reserve.c engines/kit/reserve.h engines/kit/rwlock.h \
	engines/kit/sigbus.c engines/kit/sigbus.h engines/kit/superblock.c engines/kit/superblock.h \
	engines/kit/sweep.c engines/kit/sweep.h engines/kit/syncer.c engines/kit/syncer.h \
	engines/kit/tally.h engines/kit/wakeup.c engines/kit/wakeup.h engines/kit/writes.c \
	engines/kit/writes.h

# The kit as it is installed: one object, in which only the names of kit.h can be seen.
noinst_LIBRARIES += engines/libportable.a
engines_libportable_a_SOURCES = $(engines_libkit_a_SOURCES) \
	engines/kit/store/adapter.c engines/kit/store/adapter.h engines/kit/store/file.c \
	engines/kit/store/file.h engines/kit/store/handles.c engines/kit/store/handles.h \
	engines/kit/store/kit.c engines/kit/store/writer.c engines/kit/store/writer.h
engines_libportable_a_CFLAGS = $(AM_CFLAGS) -fno-lto

lib_LIBRARIES = engines/libplugcached-kit.a
engines_libplugcached_kit_a_SOURCES =
engines_libplugcached_kit_a_LIBADD = engines/kit.o
CLEANFILES += engines/kit.o
engines/kit.o: engines/libportable.a
	$(AM_V_GEN)$(LD) -r -o $@.all --whole-archive engines/libportable.a && \
	    $(OBJCOPY) --keep-global-symbol=pc_kit_engine $@.all $@ && rm $@.all

if HAVE_TOKYOCABINET
engine_PROGRAMS += engines/tokyocabinet.so
endif
engines_tokyocabinet_so_SOURCES = \
	engines/tokyocabinet/cabinet.c engines/tokyocabinet/cabinet.h \
	engines/tokyocabinet/compaction.c engines/tokyocabinet/compaction.h \
	engines/tokyocabinet/free_space.c engines/tokyocabinet/free_space.h \
	engines/tokyocabinet/import.c engines/tokyocabinet/import.h engines/tokyocabinet/layout.c \
	engines/tokyocabinet/layout.h engines/tokyocabinet/open.c engines/tokyocabinet/open.h \
	engines/tokyocabinet/pager.c engines/tokyocabinet/pager.h engines/tokyocabinet/reader.c \
	engines/tokyocabinet/reader.h engines/tokyocabinet/rebuild.c engines/tokyocabinet/rebuild.h \
	engines/tokyocabinet/slide.c engines/tokyocabinet/slide.h engines/tokyocabinet/table.c \
	engines/tokyocabinet/table.h engines/tokyocabinet/tokyocabinet.c engines/tokyocabinet/undo.c \
	engines/tokyocabinet/undo.h
engines_tokyocabinet_so_LDADD = engines/libkit.a $(TOKYOCABINET_LIBS)
engines_tokyocabinet_so_LDFLAGS = $(AS_ENGINE)

if HAVE_LMDB
engine_PROGRAMS += engines/lmdb.so
endif
engines_lmdb_so_SOURCES = \
	engines/lmdb/address_cache.c engines/lmdb/address_cache.h engines/lmdb/environment.c \
	engines/lmdb/environment.h engines/lmdb/file.c engines/lmdb/file.h engines/lmdb/keys.h \
	engines/lmdb/lmdb.c engines/lmdb/writer.c engines/lmdb/writer.h
engines_lmdb_so_LDADD = engines/libkit.a $(LMDB_LIBS)
engines_lmdb_so_LDFLAGS = $(AS_ENGINE)

if HAVE_ZSTD
engine_PROGRAMS += engines/compress.so
endif
engines_compress_so_SOURCES = \
	engines/compress/codec.c engines/compress/codec.h engines/compress/compress.c \
	engines/compress/extensions.c engines/compress/extensions.h engines/compress/wrapper.h
engines_compress_so_LDADD = $(ZSTD_LIBS)
engines_compress_so_LDFLAGS = $(AS_ENGINE)

engine_PROGRAMS += engines/example.so
engines_example_so_SOURCES = engines/example/example.c
engines_example_so_LDFLAGS = $(AS_ENGINE)

# Only its source is installed.
if HAVE_SQLITE
noinst_PROGRAMS += engines/sqlite.so
endif
engines_sqlite_so_SOURCES = engines/example/sqlite.c
engines_sqlite_so_LDADD = engines/libplugcached-kit.a $(SQLITE_LIBS)
engines_sqlite_so_LDFLAGS = $(AS_ENGINE)

exampledir = $(docdir)/example
example_DATA = engines/example/example.c engines/example/sqlite.c
