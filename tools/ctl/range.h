/* Thresholds as Nagios plug-ins write them: [@][LOW:][HIGH], where LOW may be ~ for no limit. */
#ifndef CTL_RANGE_H
#define CTL_RANGE_H

#include "base/span.h"

struct range {
    struct span text; /* empty if there is no threshold */
    double low, high;
    bool alerts_inside;
};

bool range_parse(struct span text, struct range *range);
bool range_alerts(const struct range *range, double value);

#endif
