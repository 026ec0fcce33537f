server_libserver_a_SOURCES += \
	server/options/arguments.c server/options/arguments.h server/options/combination.c \
	server/options/combination.h server/options/describe.c server/options/options.h \
	server/options/parse.c server/options/table.c server/options/table.h
