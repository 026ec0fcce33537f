server_libserver_a_SOURCES += \
	server/http/answer.c server/http/answer.h server/http/charts.c server/http/charts.h \
	server/http/conditions.c server/http/conditions.h server/http/downloads.c \
	server/http/downloads.h server/http/etag.c server/http/etag.h server/http/exchange.h \
	server/http/guard.c server/http/guard.h server/http/http.c server/http/http.h \
	server/http/http_loop.c server/http/http_loop.h \
	server/http/keys.c server/http/keys.h server/http/metrics.c server/http/metrics.h \
	server/http/parking.c server/http/parking.h server/http/routes.c server/http/routes.h

# The status page is built into the program.
nodist_server_libserver_a_SOURCES = server/http/status_page.c
EXTRA_DIST += server/http/status.html
CLEANFILES += server/http/status_page.c
server/http/status_page.c: $(srcdir)/server/http/status.html
	$(AM_V_GEN)$(MKDIR_P) server/http && { echo 'const unsigned char status_page[] = {'; \
	    od -An -v -tu1 $(srcdir)/server/http/status.html | sed 's/[0-9][0-9]*/&,/g'; echo '0};'; } >$@
