/* The statistics, in Prometheus's format. */
#ifndef HTTP_METRICS_H
#define HTTP_METRICS_H

#include "session/service.h"

void metrics_write(struct service *service, struct buffer *to);

#endif
