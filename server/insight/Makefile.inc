server_libserver_a_SOURCES += \
	server/insight/curve.c server/insight/curve.h server/insight/hot_keys.c \
	server/insight/hot_keys.h server/insight/miniature.c server/insight/miniature.h \
	server/insight/watchers.c server/insight/watchers.h

# The curve imitates the default engine, with its own code for what an item is worth.
server_libserver_a_SOURCES += engines/default/reuse.c
