/* Thresholds as Nagios plug-ins write them. */
#include "range.h"

#include "decimal.h"

#include <math.h>

bool range_parse(struct span text, struct range *range) {
    *range = (struct range){text, 0, INFINITY, span_starts_with(text, "@")};
    text = span_after(text, range->alerts_inside);
    if (!memchr(text.bytes, ':', text.size))
        return parse_decimal(text, &range->high) && range->high >= 0;
    struct span low = span_cut(&text, ':');
    if (span_is(low, "~"))
        range->low = -INFINITY;
    else if (!parse_decimal(low, &range->low))
        return false;
    return (text.size == 0 || parse_decimal(text, &range->high)) && range->low <= range->high;
}

bool range_alerts(const struct range *range, double value) {
    return range->text.size > 0 &&
           (value >= range->low && value <= range->high) == range->alerts_inside;
}
