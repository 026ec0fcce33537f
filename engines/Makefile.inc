# The engines. Each is a plain shared object, so automake can treat it as a program.
AS_ENGINE = $(AM_LDFLAGS) -shared

noinst_LIBRARIES += engines/libdefault.a
engines_libdefault_a_SOURCES = \
	engines/default/blob.c engines/default/blob.h engines/default/change.c \
	engines/default/change.h engines/default/chunk.h engines/default/class_counts.h \
	engines/default/classes.c engines/default/classes.h engines/default/dead_search.c \
	engines/default/dead_search.h engines/default/engine_state.h engines/default/eviction.c \
	engines/default/eviction.h engines/default/ghosts.c engines/default/ghosts.h \
	engines/default/heap.c engines/default/heap.h engines/default/index.c \
	engines/default/index.h engines/default/items.c engines/default/items.h \
	engines/default/list.c engines/default/list.h engines/default/locks.h engines/default/lru.c \
	engines/default/lru.h engines/default/memory_file.c engines/default/memory_file.h \
	engines/default/pages.c engines/default/pages.h engines/default/policy.c \
	engines/default/policy.h engines/default/read.c engines/default/read.h \
	engines/default/region.c engines/default/region.h engines/default/reuse.c \
	engines/default/reuse.h engines/default/sampling.c engines/default/sampling.h \
	engines/default/shard.h engines/default/slabs.c engines/default/slabs.h \
	engines/default/start.c engines/default/start.h engines/default/stats.c \
	engines/default/stats.h engines/default/store.c engines/default/store.h \
	engines/default/sweep.c engines/default/sweep.h engines/default/tier.c \
	engines/default/tier.h

engine_PROGRAMS += engines/default.so
engines_default_so_SOURCES = engines/default/default.c
engines_default_so_LDADD = engines/libdefault.a engines/libkit.a
engines_default_so_LDFLAGS = $(AS_ENGINE)

noinst_LIBRARIES += engines/libkit.a
engines_libkit_a_SOURCES = \
	engines/kit/access_times.h engines/kit/backend.h engines/kit/backup.c engines/kit/backup.h \
	engines/kit/bytes.h engines/kit/checkpoint.c engines/kit/checkpoint.h \
	engines/kit/checkpointer.c engines/kit/checkpointer.h engines/kit/coldness.c \
	engines/kit/coldness.h engines/kit/database.h engines/kit/disk.c engines/kit/disk.h \
	engines/kit/disk_options.c engines/kit/disk_options.h engines/kit/events.c \
	engines/kit/events.h engines/kit/files.c engines/kit/files.h engines/kit/handoff.c \
	engines/kit/handoff.h engines/kit/hash.h engines/kit/journal.c engines/kit/journal.h \
	engines/kit/journal_file.c engines/kit/journal_file.h engines/kit/listing.c \
	engines/kit/listing.h engines/kit/mapping.h engines/kit/memtable.c engines/kit/memtable.h \
	engines/kit/position.h engines/kit/read_ahead.c engines/kit/read_ahead.h engines/kit/reads.c \
	engines/kit/reads.h engines/kit/record.c engines/kit/record.h engines/kit/reserve.c \
	engines/kit/reserve.h engines/kit/routine.c engines/kit/routine.h engines/kit/rwlock.h \
	engines/kit/sigbus.c engines/kit/sigbus.h engines/kit/superblock.c engines/kit/superblock.h \
	engines/kit/sweep.c engines/kit/sweep.h engines/kit/tally.h engines/kit/wakeup.c \
	engines/kit/wakeup.h engines/kit/writes.c engines/kit/writes.h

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

noinst_LIBRARIES += engines/libhybrid.a
engines_libhybrid_a_SOURCES = \
	engines/hybrid/backup.c engines/hybrid/backup.h engines/hybrid/block.h \
	engines/hybrid/budget.c engines/hybrid/budget.h engines/hybrid/clean.c \
	engines/hybrid/clean.h engines/hybrid/cleaner.c engines/hybrid/cleaner.h \
	engines/hybrid/counts.h engines/hybrid/database.h engines/hybrid/fetch.c \
	engines/hybrid/fetch.h engines/hybrid/flush.c engines/hybrid/flush.h \
	engines/hybrid/headers.c engines/hybrid/headers.h engines/hybrid/keydir.c \
	engines/hybrid/keydir.h engines/hybrid/keydir_file.c engines/hybrid/keydir_file.h \
	engines/hybrid/listing.c engines/hybrid/listing.h engines/hybrid/log.c engines/hybrid/log.h \
	engines/hybrid/log_file.c engines/hybrid/log_file.h engines/hybrid/log_record.c \
	engines/hybrid/log_record.h engines/hybrid/log_sync.c engines/hybrid/log_sync.h \
	engines/hybrid/lookup.c engines/hybrid/lookup.h engines/hybrid/mount.c \
	engines/hybrid/mount.h engines/hybrid/options.c engines/hybrid/options.h \
	engines/hybrid/read_ahead.c engines/hybrid/read_ahead.h engines/hybrid/read_queue.h \
	engines/hybrid/reader.c engines/hybrid/reader.h engines/hybrid/reads.c \
	engines/hybrid/reads.h engines/hybrid/recovery.c engines/hybrid/recovery.h \
	engines/hybrid/replay.c engines/hybrid/replay.h engines/hybrid/saver.c \
	engines/hybrid/saver.h engines/hybrid/scan.c engines/hybrid/scan.h engines/hybrid/segments.c \
	engines/hybrid/segments.h engines/hybrid/space.c engines/hybrid/space.h \
	engines/hybrid/staging.c engines/hybrid/staging.h engines/hybrid/stats.c \
	engines/hybrid/stats.h engines/hybrid/table.c engines/hybrid/table.h engines/hybrid/uring.c \
	engines/hybrid/uring.h engines/hybrid/victim.c engines/hybrid/victim.h \
	engines/hybrid/write_back.c engines/hybrid/write_back.h engines/hybrid/writes.c \
	engines/hybrid/writes.h

engine_PROGRAMS += engines/hybrid.so
engines_hybrid_so_SOURCES = engines/hybrid/hybrid.c
engines_hybrid_so_LDADD = engines/libhybrid.a engines/libdefault.a engines/libkit.a $(LIBURING_LIBS)
engines_hybrid_so_LDFLAGS = $(AS_ENGINE)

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
