/* The contract as a program: what each key must hold. A call made through the model is predicted
 * first, and the trial fails if the engine answers otherwise. So most rules are only a list of
 * calls. One thread at a time may use a key. */
#ifndef CHECK_MODEL_H
#define CHECK_MODEL_H

#include "calls.h"

struct known {
    struct known *next;
    struct span key;
    const char *absence; /* why it is absent, or NULL if it was stored */
    struct span value;
    pc_header header; /* its revision outlasts the item */
    uint64_t flushes; /* before it was stored */
};

struct known *key_of(struct trial *trial, struct span bytes);
struct known *key_numbered(struct trial *trial, const char *stem, size_t number);
void forget_keys(struct trial *trial);

static inline struct known *key_named(struct trial *trial, const char *name) {
    return key_of(trial, span_of(name));
}

/* NULL if the key is present. */
const char *why_absent(const struct trial *trial, const struct known *key);

/* These two need the other threads to be still. */
void flush_at(struct trial *trial, pc_time when);
void advance_clock(struct trial *trial, pc_time seconds);

/* Gets keys as lookup->flags and room_size ask, and compares them. The caller releases them. */
void pin(struct trial *trial, struct known *const keys[], size_t count, struct lookup *lookup);
void verify_with(struct trial *trial, struct known *key, uint32_t flags);
/* These do not count as accesses. */
void verify(struct trial *trial, struct known *key);
void verify_all(struct trial *trial);

/* `source` names where the header came from. */
void compare_header(struct trial *trial, const struct known *key, const pc_header *header,
                    const char *source);

#endif
