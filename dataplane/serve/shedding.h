/* Picks the idle connection that gives way to a new one, in bounded time. */
#pragma once

#include "dataplane/base/clock.h"
#include "dataplane/base/list.h"

/* It compares this many idle connections, and passes over at most the other many. */
#define SHEDDING_CANDIDATES 16
#define SHEDDING_REACH 256

/*
 * `rank` gives the time at which a member would time out, or NEVER if it has something under way.
 * Returns the earliest of the next few, or NULL. The list turns, so each call looks at others.
 */
static inline struct list *shedding_choose(struct list *all, size_t count,
                                           uint64_t (*rank)(struct list *member))
{
    struct list *victim = NULL;
    uint64_t earliest = NEVER;
    size_t reach = MIN_OF(count, SHEDDING_REACH);
    for (size_t i = 0, candidates = 0; i < reach && candidates < SHEDDING_CANDIDATES; i++) {
        struct list *member = list_turn(all);
        uint64_t time = rank(member);
        candidates += time != NEVER;
        if (time < earliest) {
            victim = member;
            earliest = time;
        }
    }
    return victim;
}
