/* twemproxy's scheme. */
#ifndef CTL_POOL_SCHEME_TWEMPROXY_H
#define CTL_POOL_SCHEME_TWEMPROXY_H

#include "placement.h"

scheme_preparer prepare_twemproxy;
scheme_finder find_as_twemproxy;

#endif
