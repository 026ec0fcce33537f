# The server. Its folders form a library, which the unit tests also use.
SERVER_LIBS = server/libserver.a lib/libcommon.a $(LIBEVENT_LIBS) $(OPENSSL_LIBS)

noinst_LIBRARIES += server/libserver.a
server_libserver_a_SOURCES =
include server/access/Makefile.inc
include server/cache/Makefile.inc
include server/http/Makefile.inc
include server/insight/Makefile.inc
include server/net/Makefile.inc
include server/options/Makefile.inc
include server/protocol/Makefile.inc
include server/replication/Makefile.inc
include server/session/Makefile.inc
include server/stats/Makefile.inc

bin_PROGRAMS += server/plugcached
server_plugcached_SOURCES = \
	server/main.c server/pid_file.c server/pid_file.h server/process.c server/process.h \
	server/server.c server/server.h server/status.c server/status.h
server_plugcached_LDADD = $(SERVER_LIBS)
