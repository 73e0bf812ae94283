/* When the requests of one pass are due, and when it ends. No clock: the caller gives the time. */
#pragma once

#include "tools/replay/source.h"

struct schedule {
    struct source *source;
    struct pace pace;
    uint64_t begun;
    uint64_t taken;
    /* With a rate, requests are due at even steps from this time and count. */
    uint64_t rate_time;
    uint64_t rate_taken;
};

static inline struct schedule schedule_begin(struct source *source, struct pace pace, uint64_t now)
{
    return (struct schedule){.source = source, .pace = pace, .begun = now, .rate_time = now};
}

static inline uint64_t schedule_end(const struct schedule *schedule)
{
    return schedule->pace.duration > 0 ? schedule->begun + schedule->pace.duration : NEVER;
}

/* Whether the count and the workload allow another request. */
static inline bool schedule_has_more(const struct schedule *schedule)
{
    return (schedule->pace.requests == 0 || schedule->taken < schedule->pace.requests) &&
           !source_is_spent(schedule->source);
}

/* In a closed loop the next request is always due now. */
static inline uint64_t schedule_next_due(const struct schedule *schedule, uint64_t now)
{
    const struct pace *pace = &schedule->pace;
    if (pace->rate > 0)
        return schedule->rate_time +
               (uint64_t)((double)(schedule->taken - schedule->rate_taken) * SECOND / pace->rate);
    if (pace->speed > 0)
        return schedule->begun +
               (uint64_t)((double)source_next_time(schedule->source) / pace->speed);
    return now;
}

static inline struct request schedule_take(struct schedule *schedule, uint64_t due)
{
    schedule->taken++;
    return source_next(schedule->source, due - schedule->begun);
}

/*
 * Gives up the requests of an open loop that were due before `now`, and returns their number. From
 * then on it goes at `pace`, whose bounds still count from the beginning.
 */
uint64_t schedule_change(struct schedule *schedule, struct pace pace, uint64_t now);
