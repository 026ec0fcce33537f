server_libserver_a_SOURCES += \
	server/options/arguments.c server/options/arguments.h server/options/combination.c \
	server/options/combination.h server/options/command_line.h server/options/describe.c \
	server/options/describe.h server/options/engine_flags.c server/options/engine_flags.h \
	server/options/parse.c server/options/parse.h \
	server/options/settings.h server/options/table.c server/options/table.h
