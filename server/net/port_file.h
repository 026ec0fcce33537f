/* The file of MEMCACHED_PORT_FILENAME, from which a test harness learns the ports that the system
 * chose. It has a line like "TCP INET: 40123" or "UDP INET6: 40124" for each listener. */
#ifndef NET_PORT_FILE_H
#define NET_PORT_FILE_H

#include "listeners.h"

/* The file appears whole. Only warns if it cannot. */
void port_file_write(const char *path, const struct listeners *listeners);

#endif
