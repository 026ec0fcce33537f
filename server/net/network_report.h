/* `stats conns`. */
#ifndef NET_NETWORK_REPORT_H
#define NET_NETWORK_REPORT_H

#include "network.h"

/* Any thread may call it. */
void network_report(struct network *network, pc_emit *emit, void *context);

#endif
