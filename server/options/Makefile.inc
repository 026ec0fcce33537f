server_libserver_a_SOURCES += \
	server/options/describe.c server/options/options.h server/options/parse.c \
	server/options/table.c server/options/table.h
