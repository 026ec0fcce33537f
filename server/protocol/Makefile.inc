server_libserver_a_SOURCES += \
	server/protocol/arguments.c server/protocol/arguments.h server/protocol/binary/format.c \
	server/protocol/binary/format.h server/protocol/binary/opcodes.c \
	server/protocol/binary/opcodes.h server/protocol/binary/parse.c server/protocol/binary/parse.h \
	server/protocol/format.c server/protocol/format.h server/protocol/meta/format.c \
	server/protocol/meta/format.h server/protocol/meta/parse.c server/protocol/meta/parse.h \
	server/protocol/queue_key.c server/protocol/queue_key.h server/protocol/reply.c \
	server/protocol/reply.h server/protocol/request.h server/protocol/text/format.c \
	server/protocol/text/format.h server/protocol/text/parse.c server/protocol/text/parse.h
