/* Deleting the keys that a listing finds. */
#include "deletion.h"

#include "ctl/common/key.h"
#include "ctl/common/listing.h"
#include "spool.h"

struct choice {
    struct span spared;
    struct spool keys;
};

static bool choose(void *context, const struct listed *item) {
    struct choice *choice = context;
    return (choice->spared.size > 0 && key_has_prefix(item->key, choice->spared)) ||
           spool_add(&choice->keys, item->key);
}

static bool delete_batch(struct peer *peer, struct span batch) {
    size_t sent = 0;
    struct span line;
    for (; batch.size > 0; sent++) {
        struct span key = batch_next(&batch);
        if (!key_fits(peer, key))
            return link_fail(&peer->link, "it has a key that no text command can carry");
        key_begin_meta(peer, "md", key, NULL);
        buffer_append_text(&peer->link.output, "\r\n");
    }
    for (; sent > 0 && link_read_line(&peer->link, &line); sent--)
        if (!span_starts_with(line, "HD") && !span_starts_with(line, "NF"))
            return peer_refused(peer, line);
    return sent == 0;
}

bool delete_listed(struct peer *peer, struct span prefix, struct span spared) {
    struct choice choice = {.spared = spared};
    struct span batch = {0};
    bool going = list_keys(peer, prefix, choose, &choice);
    while (going && (going = spool_read_batch(&choice.keys, &batch)) && batch.size > 0)
        going = delete_batch(peer, batch);
    spool_free(&choice.keys);
    return going;
}
