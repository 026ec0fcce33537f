server_libserver_a_SOURCES += \
	server/session/acks.c server/session/acks.h server/session/batch.c server/session/batch.h \
	server/session/budget.h server/session/commands.c server/session/commands.h \
	server/session/consumer.c server/session/consumer.h server/session/control.c \
	server/session/control.h server/session/dump.c server/session/dump.h server/session/input.c \
	server/session/input.h server/session/login.c server/session/login.h \
	server/session/reservation.c server/session/reservation.h server/session/rights.c \
	server/session/rights.h server/session/service.h server/session/session.c \
	server/session/session.h server/session/stats.c server/session/stats.h \
	server/session/suspension.c server/session/suspension.h server/session/tuning.c \
	server/session/tuning.h server/session/turn.h server/session/upload.c server/session/upload.h \
	server/session/watch.c server/session/watch.h server/session/workspace.c \
	server/session/workspace.h
