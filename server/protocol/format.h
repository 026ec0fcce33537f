/* From results to bytes. Nothing here changes the cache. */
#ifndef PROTOCOL_FORMAT_H
#define PROTOCOL_FORMAT_H

#include "binary.h"
#include "reply.h"

/* format.c: for a request of any protocol. A quiet request may get no bytes. */
void format_result(struct reply *reply, const struct request *request, struct result *result,
                   const struct cache *cache);
void format_error(struct reply *reply, const struct request *request, enum outcome outcome);
void format_refusal(struct reply *reply, const struct request *request);
/* One statistic, or with a NULL name the end of them. */
void format_statistic(struct reply *reply, const struct request *request, const char *name,
                      struct span value);
/* An error's line in the text protocol. */
const char *outcome_text(enum outcome outcome);

/* text_format.c */
void text_format_value(struct reply *reply, pc_item *item, bool with_cas);
void text_format_result(struct reply *reply, const struct request *request,
                        const struct result *result);

/* meta_format.c */
void meta_format_result(struct reply *reply, const struct request *request, struct result *result,
                        const struct cache *cache);

/* binary_format.c */
struct packet {
    enum binary_status status;
    uint64_t cas;
    struct span extras, key, value;
    pc_item *item; /* its value, in place of `value` */
};
void binary_format_packet(struct reply *reply, const struct request *request,
                          const struct packet *packet);
void binary_format_status(struct reply *reply, const struct request *request,
                          enum binary_status status, const char *message);
void binary_format_result(struct reply *reply, const struct request *request,
                          struct result *result);

/* The slab class that an item is shown in. */
static inline unsigned shown_class(const pc_item *item) {
    return item->header.group ? item->header.group : 1;
}

#endif
