/* Thresholds as Nagios plug-ins write them: [@][LOW:][HIGH], where LOW may be ~ for no limit. */
#ifndef CTL_MONITORING_RANGE_H
#define CTL_MONITORING_RANGE_H

#include "base/span.h"

struct range {
    struct span text; /* empty if there is no threshold */
    double low, high;
    bool alerts_inside;
    bool has_units; /* a bound was a size, such as 10g */
};

/* With `of_bytes`, a bound may be a size with a unit. */
bool range_parse(struct span text, bool of_bytes, struct range *range);
bool range_alerts(const struct range *range, double value);

/* Prints it as performance data takes it, which is without units. */
void range_print(const struct range *range);

#endif
