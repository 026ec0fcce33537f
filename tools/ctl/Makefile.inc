# plugcachectl.
if HAVE_LIBMEMCACHED
bin_PROGRAMS += tools/plugcachectl
tools_plugcachectl_SOURCES = \
	tools/ctl/admin/admin.c tools/ctl/admin/admin.h tools/ctl/admin/prompt.c \
	tools/ctl/admin/prompt.h tools/ctl/common/access.c tools/ctl/common/access.h \
	tools/ctl/common/command.h tools/ctl/common/decimal.c tools/ctl/common/decimal.h \
	tools/ctl/common/handshake.c tools/ctl/common/handshake.h tools/ctl/common/item.h \
	tools/ctl/common/key.c tools/ctl/common/key.h tools/ctl/common/listing.c \
	tools/ctl/common/listing.h tools/ctl/common/options.c tools/ctl/common/options.h \
	tools/ctl/common/peer.c tools/ctl/common/peer.h tools/ctl/common/statistics.c \
	tools/ctl/common/statistics.h tools/ctl/keys/keys.c tools/ctl/keys/keys.h \
	tools/ctl/keys/prefix.c tools/ctl/keys/prefix.h tools/ctl/main.c tools/ctl/monitoring/nagios.c \
	tools/ctl/monitoring/nagios.h tools/ctl/monitoring/range.c tools/ctl/monitoring/range.h \
	tools/ctl/monitoring/rates.c tools/ctl/monitoring/rates.h tools/ctl/monitoring/screen.c \
	tools/ctl/monitoring/screen.h tools/ctl/monitoring/sizes.c tools/ctl/monitoring/sizes.h \
	tools/ctl/monitoring/slabs.c tools/ctl/monitoring/slabs.h tools/ctl/monitoring/stats.c \
	tools/ctl/monitoring/stats.h tools/ctl/monitoring/top.c tools/ctl/monitoring/top.h \
	tools/ctl/monitoring/usage.c tools/ctl/monitoring/usage.h tools/ctl/monitoring/watch.c \
	tools/ctl/monitoring/watch.h tools/ctl/pool/change.c tools/ctl/pool/change.h \
	tools/ctl/pool/cleaner.c tools/ctl/pool/cleaner.h tools/ctl/pool/move.c tools/ctl/pool/move.h \
	tools/ctl/pool/partners.c tools/ctl/pool/partners.h \
	tools/ctl/pool/placement.h tools/ctl/pool/plan.c tools/ctl/pool/plan.h tools/ctl/pool/pool.c \
	tools/ctl/pool/pool.h tools/ctl/pool/ring.c tools/ctl/pool/ring.h tools/ctl/pool/scheme.c \
	tools/ctl/pool/scheme.h tools/ctl/pool/scheme_crc.c tools/ctl/pool/scheme_crc.h \
	tools/ctl/pool/scheme_library.c tools/ctl/pool/scheme_library.h \
	tools/ctl/pool/scheme_twemproxy.c tools/ctl/pool/scheme_twemproxy.h tools/ctl/pool/stats.c \
	tools/ctl/pool/stats.h tools/ctl/transfer/copy.c tools/ctl/transfer/copy.h \
	tools/ctl/transfer/deletion.c tools/ctl/transfer/deletion.h tools/ctl/transfer/dump.c \
	tools/ctl/transfer/dump.h tools/ctl/transfer/dump_format.c tools/ctl/transfer/dump_format.h \
	tools/ctl/transfer/receipts.c tools/ctl/transfer/receipts.h tools/ctl/transfer/restore.c \
	tools/ctl/transfer/restore.h tools/ctl/transfer/sink.c tools/ctl/transfer/sink.h \
	tools/ctl/transfer/snapshot.c tools/ctl/transfer/snapshot.h tools/ctl/transfer/source.c \
	tools/ctl/transfer/source.h tools/ctl/transfer/spool.c tools/ctl/transfer/spool.h \
	tools/ctl/transfer/tally.c tools/ctl/transfer/tally.h
tools_plugcachectl_LDADD = lib/libcommon.a $(OPENSSL_LIBS) $(LIBMEMCACHED_LIBS) $(LIBEDIT_LIBS)

if HAVE_FAILOVER
tools_plugcachectl_SOURCES += \
	tools/ctl/failover/companion.c tools/ctl/failover/companion.h tools/ctl/failover/election.c \
	tools/ctl/failover/election.h tools/ctl/failover/etcd.c tools/ctl/failover/etcd.h \
	tools/ctl/failover/failover.c tools/ctl/failover/failover.h tools/ctl/failover/group.c \
	tools/ctl/failover/group.h tools/ctl/failover/leader.c tools/ctl/failover/leader.h \
	tools/ctl/failover/managed.c tools/ctl/failover/managed.h tools/ctl/failover/records.c \
	tools/ctl/failover/records.h tools/ctl/failover/registry.c tools/ctl/failover/registry.h \
	tools/ctl/failover/switchover.c tools/ctl/failover/switchover.h
tools_plugcachectl_LDADD += $(FAILOVER_LIBS)
endif

dist_man_MANS += man/plugcachectl.1

ctlexamplesdir = $(docdir)/examples
dist_ctlexamples_DATA = contrib/nutcracker.yml

ctlcompletiondir = $(datadir)/bash-completion/completions
dist_ctlcompletion_DATA = contrib/completion/plugcachectl
endif
