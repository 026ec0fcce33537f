# plugcachectl.
if HAVE_LIBMEMCACHED
bin_PROGRAMS += tools/plugcachectl
tools_plugcachectl_SOURCES = \
	tools/ctl/access.c tools/ctl/access.h tools/ctl/admin.c tools/ctl/change.c \
	tools/ctl/change.h tools/ctl/cleaner.c tools/ctl/cleaner.h tools/ctl/command.h \
	tools/ctl/copy.c tools/ctl/decimal.c tools/ctl/decimal.h tools/ctl/dump.c \
	tools/ctl/dump_format.c tools/ctl/dump_format.h tools/ctl/item.h tools/ctl/key.c \
	tools/ctl/key.h tools/ctl/key_commands.c tools/ctl/listing.c tools/ctl/listing.h \
	tools/ctl/main.c tools/ctl/nagios.c tools/ctl/nagios.h tools/ctl/options.c \
	tools/ctl/options.h tools/ctl/peer.c tools/ctl/peer.h tools/ctl/pool.c tools/ctl/pool.h \
	tools/ctl/pool_move.c tools/ctl/pool_plan.c tools/ctl/pool_stats.c tools/ctl/range.c \
	tools/ctl/range.h tools/ctl/receipts.c tools/ctl/receipts.h tools/ctl/restore.c \
	tools/ctl/ring.c tools/ctl/ring.h tools/ctl/scheme.c tools/ctl/scheme.h \
	tools/ctl/scheme_crc.c tools/ctl/scheme_library.c tools/ctl/scheme_twemproxy.c \
	tools/ctl/sink.c tools/ctl/sink.h tools/ctl/sizes.c tools/ctl/sizes.h tools/ctl/slabs.c \
	tools/ctl/source.c tools/ctl/source.h tools/ctl/spool.c tools/ctl/spool.h \
	tools/ctl/statistics.c tools/ctl/statistics.h tools/ctl/stats_command.c \
	tools/ctl/tally.c tools/ctl/tally.h tools/ctl/top.c tools/ctl/vitals.c \
	tools/ctl/vitals.h
tools_plugcachectl_LDADD = $(SERVER_LIBS) $(LIBMEMCACHED_LIBS)

dist_man_MANS += man/plugcachectl.1

ctlexamplesdir = $(docdir)/examples
dist_ctlexamples_DATA = contrib/nutcracker.yml

ctlcompletiondir = $(datadir)/bash-completion/completions
dist_ctlcompletion_DATA = contrib/completion/plugcachectl
endif
