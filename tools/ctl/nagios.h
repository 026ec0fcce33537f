/* The check command speaks Nagios's language even when it cannot start. */
#ifndef CTL_NAGIOS_H
#define CTL_NAGIOS_H

/* Prints the state UNKNOWN with its reason, and returns that state's exit status. */
int nagios_unknown(const char *reason);

#endif
