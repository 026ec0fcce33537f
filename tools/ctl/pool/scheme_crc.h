/* The schemes that rest on CRC-32. */
#ifndef CTL_POOL_SCHEME_CRC_H
#define CTL_POOL_SCHEME_CRC_H

#include "placement.h"

scheme_preparer prepare_buckets, prepare_crc_ring;
scheme_finder find_by_whole_crc, find_by_crc_bits, find_on_crc_ring;

#endif
