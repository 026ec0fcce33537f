/* Writes that are made through the model. */
#ifndef CHECK_MODEL_WRITES_H
#define CHECK_MODEL_WRITES_H

#include "model.h"

/* Makes a change. PC_UNSUPPORTED from an optional function must have changed nothing. */
pc_status apply(struct trial *trial, struct known *key, struct change change);
#define APPLY(trial, key, ...) apply(trial, key, (struct change){.verb = __VA_ARGS__})

/* Stores `size` random bytes as the change's value. */
pc_status put_with(struct trial *trial, struct known *key, size_t size, struct change change);
pc_status put(struct trial *trial, struct known *key, size_t size);

#endif
