server_libserver_a_SOURCES += \
	server/replication/applier.c server/replication/applier.h server/replication/backlog.c \
	server/replication/backlog.h server/replication/follower.c server/replication/follower.h \
	server/replication/guard.c server/replication/guard.h server/replication/history.c \
	server/replication/history.h server/replication/primary.c server/replication/primary.h \
	server/replication/replica.c server/replication/replica.h server/replication/role.c \
	server/replication/role.h server/replication/stream.c server/replication/stream.h
