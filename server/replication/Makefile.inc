server_libserver_a_SOURCES += \
	server/replication/applier.c server/replication/applier.h server/replication/backlog.c \
	server/replication/backlog.h server/replication/connector.c server/replication/connector.h \
	server/replication/feed.c server/replication/feed.h server/replication/feed_request.h \
	server/replication/follower.c server/replication/follower.h server/replication/greeting.c \
	server/replication/greeting.h server/replication/guard.c server/replication/guard.h \
	server/replication/history.c server/replication/history.h server/replication/manage.c \
	server/replication/manage.h server/replication/peer.c server/replication/peer.h \
	server/replication/prefix_check.c server/replication/prefix_check.h \
	server/replication/primary.c server/replication/primary.h server/replication/quorum.c \
	server/replication/quorum.h server/replication/refusals.c server/replication/refusals.h \
	server/replication/replication.c server/replication/replication.h server/replication/role.c \
	server/replication/role.h server/replication/saver.c server/replication/saver.h \
	server/replication/stream.c server/replication/stream.h server/replication/timeline.c \
	server/replication/timeline.h server/replication/upstream.c server/replication/upstream.h
