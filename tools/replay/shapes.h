/*
 * The shapes of recently parsed response heads. One server's heads mostly differ only in digits: of
 * an age, a date or a tag. Such a head means what the remembered one did, and comparing it costs a
 * tenth of parsing it, which would otherwise be the generator's largest cost.
 */
#pragma once

#include "dataplane/http/framing.h"
#include "tools/replay/statistics.h"

#define SHAPE_COUNT 4
#define SHAPE_MAX_LENGTH 512

/* All that the generator takes from a head. */
struct head_meaning {
    struct http_framing framing;
    uint16_t status;
    enum cache_result cache;
};

/* Byte i of a head of this shape lies from low[i] to low[i] + range[i]. */
struct shape {
    uint8_t low[SHAPE_MAX_LENGTH];
    uint8_t range[SHAPE_MAX_LENGTH];
    size_t length; /* 0: unused */
    struct head_meaning meaning;
};

/* Starts zeroed. */
struct shapes {
    struct shape known[SHAPE_COUNT];
    unsigned oldest;
    unsigned misses;
};

/* The shape of the head that `input` starts with, or NULL. */
const struct shape *shapes_find(const struct shapes *shapes, struct span input);

/* May remember a head that shapes_find did not know. `head` was parsed from exactly `text`. */
void shapes_offer(struct shapes *shapes, struct span text, const struct http_head *head,
                  const struct head_meaning *meaning);
