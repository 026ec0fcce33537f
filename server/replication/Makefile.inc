server_libserver_a_SOURCES += \
	server/replication/follow.c server/replication/follower.h server/replication/primary.c \
	server/replication/primary.h server/replication/replica.c server/replication/replica.h \
	server/replication/stream.c server/replication/stream.h
