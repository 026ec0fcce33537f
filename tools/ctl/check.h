/* The check command speaks Nagios's language even when it cannot start. */
#ifndef CTL_CHECK_H
#define CTL_CHECK_H

/* Prints the state UNKNOWN with its reason, and returns that state's exit status. */
int check_refuse(const char *reason);

#endif
