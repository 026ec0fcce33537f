server_libserver_a_SOURCES += \
	server/client/link.c server/client/link.h
