/*
 * A worker's holds on objects whose bytes are on their way out. One pin stands for all of the
 * worker's uses of an object and is kept for a while after them, so hits on a hot object do not
 * write to its reference count, which every worker shares.
 *
 * A pin on a listed object starts out *unsecured*: it has no reference, and relies on RCU. The
 * worker secures those that remain before each quiescent point. So a pin that ends soon makes no
 * atomic write at all, and the others make theirs together, away from the stores of a burst.
 */
#pragma once

#include "dataplane/base/pool.h"
#include "dataplane/cache/object.h"

#define PIN_SLOTS 256

struct pin {
    struct hold hold;
    struct object *object;
    struct pins *pins;
    struct list unsecured;
};

struct pins {
    struct pool pool;
    struct list unsecured;
    struct pin *recent[PIN_SLOTS]; /* each has a count of its own on the hold */
};

int pins_init(struct pins *pins, size_t capacity);
void pins_release(struct pins *pins);

/* Gives every pin its reference. */
void pins_secure(struct pins *pins);

/* Lets go of the pins that are only remembered, so that evicted objects can be freed. */
void pins_sweep(struct pins *pins);

struct hold *pins_replace(struct pins *pins, struct pin **slot, struct object *object);

/* The hold is borrowed: take it, or pass it to a write, before the next call. NULL if none is left.
 */
static inline struct hold *pins_hold(struct pins *pins, struct object *object)
{
    struct pin **slot = &pins->recent[(object->node.digest >> 24) % PIN_SLOTS];
    if (*slot && (*slot)->object == object)
        return &(*slot)->hold;
    return pins_replace(pins, slot, object);
}
