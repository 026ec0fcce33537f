/* The schemes that libmemcached computes. */
#ifndef CTL_POOL_SCHEME_LIBRARY_H
#define CTL_POOL_SCHEME_LIBRARY_H

#include "placement.h"

scheme_preparer prepare_library_modulo, prepare_ketama, prepare_weighted_ketama;
scheme_finder find_by_library;
void library_free(struct placement *placement);

#endif
