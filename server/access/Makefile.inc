server_libserver_a_SOURCES += \
	server/access/accounts.c server/access/accounts.h server/access/cyrus.c server/access/cyrus.h \
	server/access/tls.c server/access/tls.h
