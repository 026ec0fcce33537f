server_libserver_a_SOURCES += \
	server/cache/arithmetic.c server/cache/arithmetic.h server/cache/cache.c server/cache/cache.h \
	server/cache/changes.c server/cache/changes.h server/cache/commit.h server/cache/copy.c \
	server/cache/copy.h server/cache/delete.c server/cache/delete.h server/cache/fetch.c \
	server/cache/fetch.h server/cache/flush.c server/cache/flush.h server/cache/flush_prefix.c \
	server/cache/flush_prefix.h server/cache/flushes.c server/cache/flushes.h server/cache/gate.c \
	server/cache/gate.h server/cache/hybrid_clock.c server/cache/hybrid_clock.h \
	server/cache/maintenance.c server/cache/maintenance.h server/cache/merge.c \
	server/cache/merge.h server/cache/metadata.c server/cache/metadata.h server/cache/number_set.c \
	server/cache/number_set.h server/cache/observe.c server/cache/observe.h \
	server/cache/operation.h server/cache/prefixes.c server/cache/prefixes.h \
	server/cache/queue_index.c server/cache/queue_index.h server/cache/queues.c \
	server/cache/queues.h server/cache/report.c server/cache/report.h server/cache/steps.c \
	server/cache/steps.h server/cache/storage.c server/cache/storage.h server/cache/store.c \
	server/cache/store.h server/cache/tickets.c server/cache/tickets.h server/cache/timestamped.c \
	server/cache/timestamped.h
