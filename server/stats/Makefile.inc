server_libserver_a_SOURCES += \
	server/stats/catalog.c server/stats/catalog.h server/stats/counters.c server/stats/counters.h
