/*
 * A hierarchical timer wheel for one thread, with no clock of its own. A timer never fires early,
 * and at most one tick late. Moving an armed timer later is a single store: it is put in its right
 * place when its old slot comes round.
 */
#pragma once

#include <stdint.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/list.h"

#define WHEEL_TICK_SHIFT 6 /* 64 µs */
#define WHEEL_LEVELS 6
#define WHEEL_SLOTS 64

struct timer {
    struct list link;
    uint64_t deadline;
    void (*fire)(struct timer *timer); /* may arm, cancel or free any timer, itself included */
};

struct wheel {
    uint64_t now; /* as last given to wheel_advance: the thread's present time */
    uint64_t tick;
    uint64_t occupied[WHEEL_LEVELS];
    struct list slots[WHEEL_LEVELS][WHEEL_SLOTS];
};

void wheel_init(struct wheel *wheel, uint64_t now);

/* Fires the timers that are due, and returns how many. */
unsigned wheel_advance(struct wheel *wheel, uint64_t now);

/* No timer is due before this time; NEVER if there are none. */
uint64_t wheel_next_deadline(const struct wheel *wheel);

void wheel_insert(struct wheel *wheel, struct timer *timer);

static inline void timer_init(struct timer *timer, void (*fire)(struct timer *))
{
    list_init(&timer->link);
    timer->deadline = NEVER;
    timer->fire = fire;
}

static inline bool timer_is_armed(const struct timer *timer)
{
    return !list_is_empty(&timer->link);
}

static inline void timer_cancel(struct timer *timer)
{
    list_remove(&timer->link);
}

static inline void timer_arm(struct wheel *wheel, struct timer *timer, uint64_t deadline)
{
    bool in_place = timer_is_armed(timer) && deadline >= timer->deadline;
    timer->deadline = deadline;
    if (!in_place) {
        timer_cancel(timer);
        wheel_insert(wheel, timer);
    }
}
