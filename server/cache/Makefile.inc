server_libserver_a_SOURCES += \
	server/cache/arithmetic.c server/cache/cache.c server/cache/cache.h server/cache/changes.c \
	server/cache/changes.h server/cache/copy.c server/cache/delete.c server/cache/fetch.c \
	server/cache/flush.c server/cache/metadata.c \
	server/cache/order.h server/cache/plugin.c server/cache/plugin.h \
	server/cache/plugin_options.c server/cache/prefixes.c server/cache/prefixes.h \
	server/cache/report.c server/cache/steps.h server/cache/storage.c server/cache/storage.h \
	server/cache/store.c server/cache/tickets.c server/cache/tickets.h server/cache/upkeep.c
