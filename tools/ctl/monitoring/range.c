/* Thresholds as Nagios plug-ins write them. */
#include "range.h"

#include "base/number.h"
#include "ctl/common/decimal.h"

#include <math.h>
#include <stdio.h>

static bool parse_bound(struct span text, enum range_unit unit, struct range *range,
                        double *bound) {
    uint64_t bytes;
    if (parse_decimal(text, bound))
        return true;
    range->has_units = true;
    if (unit == RANGE_OF_PERCENT && text.size > 0 && span_end(text)[-1] == '%')
        return parse_decimal((struct span){text.bytes, text.size - 1}, bound);
    if (unit != RANGE_OF_BYTES || !parse_size(text, 1, &bytes))
        return false;
    *bound = (double)bytes;
    return true;
}

bool range_parse(struct span text, enum range_unit unit, struct range *range) {
    *range = (struct range){
        .text = text, .high = INFINITY, .alerts_inside = span_starts_with(text, "@")};
    text = span_after(text, range->alerts_inside);
    if (!memchr(text.bytes, ':', text.size))
        return parse_bound(text, unit, range, &range->high) && range->high >= 0;
    struct span low = span_cut(&text, ':');
    if (span_is(low, "~"))
        range->low = -INFINITY;
    else if (!parse_bound(low, unit, range, &range->low))
        return false;
    return (text.size == 0 || parse_bound(text, unit, range, &range->high)) &&
           range->low <= range->high;
}

void range_print(const struct range *range) {
    if (!range->has_units) {
        printf("%.*s", (int)range->text.size, range->text.size ? range->text.bytes : "");
        return;
    }
    fputs(range->alerts_inside ? "@" : "", stdout);
    if (isinf(range->low))
        fputs("~:", stdout);
    else
        printf("%.15g:", range->low);
    if (!isinf(range->high))
        printf("%.15g", range->high);
}

bool range_alerts(const struct range *range, double value) {
    return range->text.size > 0 &&
           (value >= range->low && value <= range->high) == range->alerts_inside;
}
