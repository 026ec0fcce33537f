server_libserver_a_SOURCES += \
	server/protocol/arguments.c server/protocol/arguments.h \
	server/protocol/tuning.c server/protocol/tuning.h \
	server/protocol/batch.c server/protocol/binary.h server/protocol/binary_format.c \
	server/protocol/binary_parse.c server/protocol/commands.c server/protocol/control.c \
	server/protocol/dump.c server/protocol/format.c server/protocol/format.h \
	server/protocol/login.c server/protocol/meta_format.c server/protocol/meta_parse.c \
	server/protocol/reply.c server/protocol/reply.h server/protocol/request.h \
	server/protocol/service.h server/protocol/session.c server/protocol/session.h \
	server/protocol/stats.c server/protocol/text_format.c server/protocol/text_parse.c \
	server/protocol/turn.h server/protocol/upload.c
