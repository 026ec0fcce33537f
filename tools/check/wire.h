/* A connection to the server under test. A rule may touch only the keys from wire_key. */
#ifndef CHECK_WIRE_H
#define CHECK_WIRE_H

#include "client/link.h"
#include "rule.h"

enum { WIRE_KEY_MAX = 250, WIRE_SHOWN = 150 };

struct wire {
    struct link link;
    char prefix[48];   /* random, so that no other client's key can have it */
    uint64_t captured; /* a number from a reply, such as a cas */
};

/* Appends one of the trial's keys: 'a' to 'c' are short, and 'L' is as long as a key may be. */
void wire_key(const struct trial *trial, char letter, struct buffer *to);

/* Fails the trial with the link's error unless `received`. */
void wire_expect(struct trial *trial, bool received);

/* Connects, runs the rule and cleans up. */
void try_server(struct trial *trial, const struct rule *rule);

#endif
