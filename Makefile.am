enginedir = $(libdir)/plugcached

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/include -I$(srcdir)/server -I$(srcdir)/engines \
	-I$(srcdir)/tools -DENGINE_FOLDER='"$(enginedir)"' $(LIBEVENT_CFLAGS) $(OPENSSL_CFLAGS) \
	$(XXHASH_CFLAGS) $(TOKYOCABINET_CFLAGS) $(LMDB_CFLAGS) $(CUNIT_CFLAGS) $(LIBMEMCACHED_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -fPIC -fvisibility=hidden -fno-plt $(LTO) $(WERROR) -Wall -Wextra \
	-Wshadow -Wconversion -Wno-sign-conversion -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wvla
AM_LDFLAGS = -Wl,--as-needed
ARFLAGS = cr

pkginclude_HEADERS = include/plugcached/engine.h
pkgconfig_DATA = plugcached.pc

bin_PROGRAMS =
engine_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
noinst_LIBRARIES =
BUILT_SOURCES =
CLEANFILES =
dist_man_MANS =
EXTRA_DIST = autogen.sh dev

include server/Makefile.inc
include engines/Makefile.inc
include tools/check.inc
include tools/ctl.inc
include t/Makefile.inc
