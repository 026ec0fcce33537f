enginedir = $(libdir)/plugcached

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include -I$(srcdir)/lib -I$(srcdir)/server \
	-I$(srcdir)/engines -I$(srcdir)/tools -DENGINE_FOLDER='"$(enginedir)"' \
	$(LIBEVENT_CFLAGS) $(OPENSSL_CFLAGS) \
	$(XXHASH_CFLAGS) $(TOKYOCABINET_CFLAGS) $(LMDB_CFLAGS) $(LIBURING_CFLAGS) $(ZSTD_CFLAGS) \
	$(SQLITE_CFLAGS) $(CUNIT_CFLAGS) $(LIBMEMCACHED_CFLAGS) $(FAILOVER_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -fPIC -fvisibility=hidden -fno-plt $(LTO) $(WERROR) -Wall -Wextra \
	-Wshadow -Wconversion -Wno-sign-conversion -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wvla
# musl gives a thread 128 KiB of stack unless the program asks for more. Engines and their libraries
# are written for the 8 MiB that glibc gives.
AM_LDFLAGS = -Wl,--as-needed -Wl,-z,stack-size=8388608
ARFLAGS = cr

pkginclude_HEADERS = include/plugcached/engine.h include/plugcached/kit.h
pkgconfig_DATA = plugcached.pc plugcached-kit.pc

bin_PROGRAMS =
engine_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
noinst_LIBRARIES =
CLEANFILES =
dist_man_MANS =
EXTRA_DIST = autogen.sh dev

include lib/Makefile.inc
include server/Makefile.inc
include engines/Makefile.inc
include tools/check/Makefile.inc
include tools/ctl/Makefile.inc
include t/Makefile.inc

# The options in the manual page are those of plugcached -h.
nodist_man_MANS = man/plugcached.1
CLEANFILES += man/plugcached.1 man/options.roff
man/plugcached.1: $(srcdir)/man/plugcached.1.in $(srcdir)/man/options.sed \
		server/plugcached$(EXEEXT) engines/default.so$(EXEEXT)
	$(AM_V_GEN)$(MKDIR_P) man && server/plugcached -h | sed -f $(srcdir)/man/options.sed \
	    >man/options.roff && sed -e '/@OPTIONS@/{r man/options.roff' -e 'd;}' \
	    $(srcdir)/man/plugcached.1.in >$@

# The pages keep their places, so that the links between them work where they are installed.
nobase_dist_doc_DATA = README.md CONTRIBUTING.md LICENSE docs/architecture.md docs/clients.md \
	docs/commands.md docs/compatibility.md docs/durability.md docs/engines.md \
	docs/failover.md docs/file-formats.md docs/http.md docs/hybrid.md docs/limits.md \
	docs/observing.md docs/operating.md \
	docs/performance.md docs/performance.svg docs/plugcachectl.md docs/pools.md docs/queues.md \
	docs/replication.md docs/security.md docs/statistics.md docs/status-page.png docs/testing.md \
	docs/writing-an-engine.md

samplesdir = $(docdir)/examples
dist_samples_DATA = contrib/haproxy.cfg contrib/plugcached.conf contrib/plugcached.service \
	contrib/plugcached-failover.service contrib/plugcached.sysusers \
	contrib/monitoring/alerts.yml contrib/monitoring/grafana.json
dist_samples_SCRIPTS = contrib/daemontools/run

server_completiondir = $(datadir)/bash-completion/completions
dist_server_completion_DATA = contrib/completion/plugcached

EXTRA_DIST += man/plugcached.1.in man/options.sed t/packages debian/changelog \
	debian/control debian/copyright debian/plugcached-dev.install debian/plugcached.install \
	debian/rules debian/source/format Dockerfile .dockerignore contrib/docker t/musl t/service
