/* Thresholds as Nagios plug-ins write them: [@][LOW:][HIGH], where LOW may be ~ for no limit. */
#ifndef CTL_MONITORING_RANGE_H
#define CTL_MONITORING_RANGE_H

#include "base/span.h"

struct range {
    struct span text; /* empty if there is no threshold */
    double low, high;
    bool alerts_inside;
    bool has_units; /* a bound was more than a number */
};

/* What a bound may be, other than a bare number: a size such as 10g, or a share such as 80%. */
enum range_unit { RANGE_OF_NUMBERS, RANGE_OF_BYTES, RANGE_OF_PERCENT };

bool range_parse(struct span text, enum range_unit unit, struct range *range);
bool range_alerts(const struct range *range, double value);

/* Prints it as performance data takes it, which is without units. */
void range_print(const struct range *range);

#endif
