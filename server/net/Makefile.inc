server_libserver_a_SOURCES += \
	server/net/connection.c server/net/connection.h server/net/connection_log.c \
	server/net/connection_log.h server/net/deadline.c server/net/deadline.h server/net/endpoint.c \
	server/net/endpoint.h server/net/event_loop.c server/net/event_loop.h server/net/inbox.c \
	server/net/inbox.h server/net/leader.c server/net/leader.h server/net/listeners.c \
	server/net/listeners.h server/net/network.c server/net/network.h server/net/network_report.c \
	server/net/network_report.h server/net/port_file.c server/net/port_file.h server/net/queue.h \
	server/net/ready_batch.c server/net/ready_batch.h server/net/socket_file.c \
	server/net/socket_file.h server/net/stall.h server/net/timeouts.c server/net/timeouts.h \
	server/net/transport.c server/net/transport.h server/net/udp.c server/net/udp.h \
	server/net/worker.c server/net/worker.h
