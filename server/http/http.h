/* The HTTP side: /keys, /metrics, /healthz and a status page. It has a thread and an event loop of
 * its own, so that neither it nor a wait for the disk on its behalf holds up memcached clients. */
#ifndef HTTP_HTTP_H
#define HTTP_HTTP_H

#include "access/tls.h"
#include "net/listeners.h"
#include "session/service.h"

struct http;

/* With `tls` it speaks HTTPS. Says why when it fails. */
struct http *http_start(struct service *service, const struct listeners *listeners,
                        struct tls *tls);
/* Accepts NULL. */
void http_stop(struct http *http);

#endif
