/* Delaying the engine's syncs, as a slow disk would. */
#ifndef CHECK_SYNC_GATE_H
#define CHECK_SYNC_GATE_H

#include <stdbool.h>

/* While the gate is closed, every fsync and fdatasync of this process waits. */
void sync_gate_close(void);
void sync_gate_open(void);
bool sync_gate_has_waiter(void);

#endif
