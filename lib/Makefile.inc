# What the server and the tools share.
noinst_LIBRARIES += lib/libcommon.a
lib_libcommon_a_SOURCES = \
	lib/base/address.c lib/base/address.h lib/base/buffer.c lib/base/buffer.h lib/base/clock.c \
	lib/base/clock.h lib/base/encoding.c lib/base/encoding.h lib/base/log.c lib/base/log.h \
	lib/base/number.c lib/base/number.h lib/base/random.h lib/base/span.h lib/base/wait_list.c \
	lib/base/wait_list.h lib/client/link.c lib/client/link.h lib/plugin/item.h lib/plugin/plugin.c \
	lib/plugin/plugin.h lib/plugin/plugin_options.c lib/plugin/plugin_options.h \
	lib/plugin/wrapping.c lib/plugin/wrapping.h lib/security/account_file.c \
	lib/security/account_file.h lib/security/tls_context.c lib/security/tls_context.h \
	lib/wire/binary.h
