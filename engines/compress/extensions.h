/* The inner engine's extensions, passed on. */
#ifndef COMPRESS_EXTENSIONS_H
#define COMPRESS_EXTENSIONS_H

#include "wrapper.h"

extern const pc_extension compress_extensions[];

void extensions_find(pc_engine *engine);

#endif
