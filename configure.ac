AC_INIT([plugcached], [1.1.0])
AC_CONFIG_SRCDIR([server/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_CHECK_TOOLS([AR], [gcc-ar ar])
AC_CHECK_TOOLS([RANLIB], [gcc-ranlib ranlib])
AC_CHECK_TOOL([LD], [ld])
AC_CHECK_TOOL([OBJCOPY], [objcopy])
AC_PROG_RANLIB
AM_PROG_AR
AC_SYS_LARGEFILE
PKG_PROG_PKG_CONFIG
PKG_INSTALLDIR

dnl NEED_LIBRARY(VARIABLE, MODULES, DEBIAN-PACKAGE, ALTERNATIVE)
AC_DEFUN([NEED_LIBRARY], [PKG_CHECK_MODULES([$1], [$2], [],
    [AC_MSG_ERROR([$2 is missing; install the package $3$4])])])

dnl MAY_USE_LIBRARY(VARIABLE, MODULE, DEBIAN-PACKAGE, NAME, WHAT-IT-IS-FOR, DEFAULT)
AC_DEFUN([MAY_USE_LIBRARY], [
    AC_ARG_WITH([$4], [AS_HELP_STRING([--without-$4], [do not build $5])], [], [with_$4=$6])
    AS_CASE([$with_$4],
        [yes], [NEED_LIBRARY([$1], [$2], [$3], [, or configure --without-$4])],
        [check], [PKG_CHECK_MODULES([$1], [$2], [with_$4=yes], [with_$4=no
            left_out="$left_out
  $5: install the package $3"])])
    AM_CONDITIONAL([HAVE_$1], [test "$with_$4" = yes])])

NEED_LIBRARY([LIBEVENT], [libevent_core libevent_extra libevent_openssl], [libevent-dev])
NEED_LIBRARY([OPENSSL], [openssl >= 3], [libssl-dev])
NEED_LIBRARY([XXHASH], [libxxhash >= 0.8], [libxxhash-dev])
MAY_USE_LIBRARY([TOKYOCABINET], [tokyocabinet], [libtokyocabinet-dev], [tokyocabinet],
    [the tokyocabinet engine], [yes])
MAY_USE_LIBRARY([LMDB], [lmdb], [liblmdb-dev], [lmdb], [the lmdb engine], [check])
MAY_USE_LIBRARY([LIBURING], [liburing >= 2.3], [liburing-dev], [liburing],
    [the hybrid engine's use of io_uring], [check])
AM_COND_IF([HAVE_LIBURING], [AC_DEFINE([HAVE_LIBURING], [1], [liburing is there])])
MAY_USE_LIBRARY([ZSTD], [libzstd], [libzstd-dev], [zstd], [the compress engine], [check])
MAY_USE_LIBRARY([SQLITE], [sqlite3], [libsqlite3-dev], [sqlite], [the example engine on SQLite],
    [check])
MAY_USE_LIBRARY([CUNIT], [cunit], [libcunit1-dev], [cunit],
    [plugcached-check and the unit tests], [check])
MAY_USE_LIBRARY([LIBMEMCACHED], [libmemcached], [libmemcached-dev], [libmemcached],
    [plugcachectl], [check])
MAY_USE_LIBRARY([FAILOVER], [libcurl jansson >= 2.11], [libcurl4-openssl-dev and libjansson-dev],
    [failover], [plugcachectl failover], [check])
AM_COND_IF([HAVE_FAILOVER], [AC_DEFINE([HAVE_FAILOVER], [1], [libcurl and Jansson are there])])
MAY_USE_LIBRARY([LIBEDIT], [libedit], [libedit-dev], [libedit],
    [history and editing in plugcachectl prompt], [check])
AM_COND_IF([HAVE_LIBEDIT], [AC_DEFINE([HAVE_LIBEDIT], [1], [libedit is there])])
AC_SEARCH_LIBS([dlopen], [dl])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

dnl Files are small, so the fast path needs inlining across them.
AC_ARG_ENABLE([lto], [AS_HELP_STRING([--disable-lto], [do not optimise at link time])])
AS_IF([test "$enable_lto" != no], [
    AC_MSG_CHECKING([whether $CC is GCC with link-time optimisation])
    saved_CFLAGS=$CFLAGS
    CFLAGS="$CFLAGS -flto=auto -ffat-lto-objects -Werror"
    AC_LINK_IFELSE([AC_LANG_PROGRAM], [LTO=-flto=auto; AC_MSG_RESULT([yes])], [AC_MSG_RESULT([no])])
    CFLAGS=$saved_CFLAGS])
AC_SUBST([LTO])

AC_CONFIG_FILES([Makefile plugcached.pc plugcached-kit.pc])
AC_OUTPUT
AS_IF([test -n "$left_out"], [AC_MSG_NOTICE([these parts will not be built:$left_out])])
