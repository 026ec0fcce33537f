/* What became of the items of a transfer. */
#include "tally.h"

#include "base/clock.h"
#include "base/log.h"
#include "ctl/common/key.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum { SHOW_EVERY_MILLISECONDS = 200, LOSSES_NAMED = 10 };

static uint64_t handled(const struct tally *tally) {
    return tally->done + tally->kept + tally->gone + tally->lost;
}

void tally_show(struct tally *tally) {
    int64_t now = monotonic_milliseconds();
    if (tally->shown_at && now - tally->shown_at < SHOW_EVERY_MILLISECONDS)
        return;
    tally->shown_at = now;
    if (tally->is_quiet || !isatty(STDERR_FILENO))
        return;
    if (tally->total)
        fprintf(stderr, "\r%" PRIu64 " of %" PRIu64 " items (%" PRIu64 "%%)\033[K", handled(tally),
                tally->total, 100 * handled(tally) / tally->total);
    else
        fprintf(stderr, "\r%" PRIu64 " items\033[K", handled(tally));
}

void tally_hide(struct tally *tally) {
    if (tally->shown_at && isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
    tally->shown_at = 0;
}

void tally_lose(struct tally *tally, const char *where, struct span key, struct span reason) {
    enum { KEY_SHOWN = 100 };
    char shown[4 * KEY_SHOWN + 1] = "";
    if (++tally->lost > LOSSES_NAMED)
        return;
    FILE *text = fmemopen(shown, sizeof shown, "w");
    if (text) {
        key_print(text, (struct span){key.bytes, key.size < KEY_SHOWN ? key.size : KEY_SHOWN});
        fclose(text);
    }
    tally_hide(tally);
    complain("%s: %s%s was not %s: %.*s", where, shown, key.size > KEY_SHOWN ? "..." : "",
             tally->verb, (int)reason.size, reason.bytes);
}

void tally_foretell(struct tally *tally, const char *action, const char *where, struct span key) {
    tally_hide(tally);
    printf("%s %s ", action, where);
    key_print(stdout, key);
    putchar('\n');
}

bool tally_finish(struct tally *tally) {
    if (tally->total > handled(tally))
        tally->lost += tally->total - handled(tally);
    tally_hide(tally);
    fflush(stdout); /* the sums come last, where both streams go to one place */
    if (tally->is_dry_run)
        fputs("This was a dry run, and nothing was changed. A real run would end with:\n", stderr);
    fprintf(stderr, "%" PRIu64 " %s, %" PRIu64 " kept, %" PRIu64 " gone, %" PRIu64 " failed\n",
            tally->done, tally->verb, tally->kept, tally->gone, tally->lost);
    return tally->lost == 0;
}
