/*
 * When an object was last used. Any thread may call these functions.
 *
 * The stamp is a time that no use so far has come after. A hit that finds it passed sets it a
 * little ahead, so that the hits which follow only read it. An object therefore never seems to have
 * been idle for longer than it has.
 */
#pragma once

#include "dataplane/base/clock.h"
#include "dataplane/cache/object.h"

/* Stamps count ticks of 66 ms. They wrap, and compare rightly within four years of each other. */
#define IDLE_TICK_SHIFT 16
#define IDLE_LONGEST_LEAD (60 * SECOND)

/* How far ahead a hit stamps, if its tenant's idle time is at least `shortest` (0: it has none). */
static inline uint64_t idle_lead(uint64_t shortest)
{
    return shortest ? MIN_OF(shortest / 64, IDLE_LONGEST_LEAD) : IDLE_LONGEST_LEAD;
}

/* `time` is on the monotonic clock, and may precede its start. */
static inline void idle_stamp(struct object *object, int64_t time)
{
    /* Relaxed: the stamp guards no data, and whichever of two racing stamps stays is recent. */
    __atomic_store_n(&object->used, (uint32_t)(time >> IDLE_TICK_SHIFT), __ATOMIC_RELAXED);
}

/* How many ticks `time` is after the stamp; negative if it is before. */
static inline int32_t idle_ticks(const struct object *object, uint64_t time)
{
    uint32_t used = __atomic_load_n(&object->used, __ATOMIC_RELAXED); /* see idle_stamp */
    return (int32_t)((uint32_t)(time >> IDLE_TICK_SHIFT) - used);
}

/* For how long the object has certainly not been used. */
static inline uint64_t idle_time(const struct object *object, uint64_t now)
{
    int32_t ticks = idle_ticks(object, now);
    return ticks > 1 ? (uint64_t)(ticks - 1) << IDLE_TICK_SHIFT : 0;
}
