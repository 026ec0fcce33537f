server_libserver_a_SOURCES += \
	server/base/address.c server/base/address.h server/base/budget.h server/base/buffer.c \
	server/base/buffer.h server/base/clock.c server/base/clock.h server/base/counters.c \
	server/base/counters.h server/base/encoding.c server/base/encoding.h server/base/log.c \
	server/base/log.h server/base/number.c server/base/number.h server/base/settings.h \
	server/base/reservation.c server/base/reservation.h server/base/span.h
