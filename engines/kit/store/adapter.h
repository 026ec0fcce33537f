/* The backend that is made of an author's store. */
#ifndef KIT_STORE_ADAPTER_H
#define KIT_STORE_ADAPTER_H

#include "kit/backend.h"

#include <plugcached/kit.h>

enum { STORE_OPTIONS_MAX = 16 };

/* The store's own options must follow DISK_OPTIONS. */
struct backend_type adapter_for(const pc_store_type *type);

#endif
