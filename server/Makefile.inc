# The server. Its folders form a library, which the tools and the unit tests also draw on.
SERVER_LIBS = server/libserver.a $(LIBEVENT_LIBS) $(OPENSSL_LIBS)

noinst_LIBRARIES += server/libserver.a
server_libserver_a_SOURCES = \
	server/access/account_file.c server/access/account_file.h server/access/accounts.c \
	server/access/accounts.h server/access/tls.c server/access/tls.h server/base/address.c \
	server/base/address.h server/base/budget.h server/base/buffer.c server/base/buffer.h \
	server/base/clock.c server/base/clock.h server/base/counters.c server/base/counters.h \
	server/base/encoding.c server/base/encoding.h server/base/log.c server/base/log.h \
	server/base/number.c server/base/number.h server/base/settings.h server/base/span.h \
	server/cache/arithmetic.c server/cache/cache.c server/cache/cache.h server/cache/changes.c \
	server/cache/changes.h server/cache/copy.c server/cache/delete.c server/cache/fetch.c \
	server/cache/order.h server/cache/plugin.c server/cache/plugin.h \
	server/cache/plugin_options.c server/cache/prefixes.c server/cache/prefixes.h \
	server/cache/report.c server/cache/steps.h server/cache/storage.c server/cache/storage.h \
	server/cache/store.c server/cache/tickets.c server/cache/tickets.h server/cache/upkeep.c \
	server/client/link.c server/client/link.h server/http/exchange.h server/http/guard.c \
	server/http/http.c server/http/http.h server/http/keys.c server/http/metrics.c \
	server/http/routes.c server/net/connection.c server/net/connection.h \
	server/net/desk.c server/net/desk.h server/net/listeners.c \
	server/net/listeners.h server/net/loop.c server/net/loop.h server/net/network.c \
	server/net/network.h server/net/network_report.c server/net/patrol.c server/net/relay.c \
	server/net/relay.h server/net/transport.c server/net/transport.h server/net/udp.c \
	server/net/udp.h server/net/worker.c server/net/worker.h server/options/describe.c \
	server/options/options.h server/options/parse.c server/options/table.c \
	server/options/table.h server/protocol/batch.c server/protocol/binary.h \
	server/protocol/binary_format.c server/protocol/binary_parse.c server/protocol/commands.c \
	server/protocol/control.c server/protocol/dump.c server/protocol/format.c \
	server/protocol/format.h server/protocol/login.c server/protocol/meta_format.c \
	server/protocol/meta_parse.c server/protocol/reply.c server/protocol/reply.h \
	server/protocol/request.h server/protocol/service.h server/protocol/session.c \
	server/protocol/session.h server/protocol/stats.c server/protocol/text_format.c \
	server/protocol/text_parse.c server/protocol/turn.h server/protocol/upload.c \
	server/replication/follow.c server/replication/follower.h server/replication/primary.c \
	server/replication/primary.h server/replication/replica.c server/replication/replica.h \
	server/replication/stream.c server/replication/stream.h

bin_PROGRAMS += server/plugcached
server_plugcached_SOURCES = \
	server/main.c server/process.c server/process.h server/server.c server/server.h \
	server/status.c
server_plugcached_LDADD = $(SERVER_LIBS)

# The status page is built into the program.
nodist_server_libserver_a_SOURCES = server/http/status_page.c
EXTRA_DIST += server/http/status.html
CLEANFILES += server/http/status_page.c
server/http/status_page.c: $(srcdir)/server/http/status.html
	$(AM_V_GEN)$(MKDIR_P) server/http && { echo 'const unsigned char status_page[] = {'; \
	    od -An -v -tu1 $(srcdir)/server/http/status.html | sed 's/[0-9][0-9]*/&,/g'; echo '0};'; } >$@
