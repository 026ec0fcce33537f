/* Using a mapped file without dying of it.
 *
 * When the disk cannot read a page of a mapping, or has no room for one, the system sends SIGBUS.
 * Inside a guarded call that ends the call instead of the process. */
#ifndef KIT_SIGBUS_H
#define KIT_SIGBUS_H

#include <stdbool.h>

/* Installs the handler. A SIGBUS outside a guarded call still goes to the handler before it. */
void sigbus_install(void);

/* Returns what call(context) returns, or false with EIO in errno if a SIGBUS cut it short. So the
 * call must keep its locks and memory where the caller can release them. Calls may nest. */
bool sigbus_guard(bool (*call)(void *context), void *context);

#endif
