#include "tools/replay/schedule.h"

#include <math.h>

static uint64_t backlog_at_rate(const struct schedule *schedule, uint64_t time)
{
    if (!schedule_has_more(schedule) || time <= schedule->rate_time)
        return 0;
    double steps = ceil((double)(time - schedule->rate_time) * schedule->pace.rate / SECOND);
    uint64_t due = schedule->rate_taken + (uint64_t)steps;
    if (schedule->pace.requests > 0)
        due = MIN_OF(due, schedule->pace.requests);
    return due > schedule->taken ? due - schedule->taken : 0;
}

static uint64_t skip_recorded_backlog(struct schedule *schedule, uint64_t time)
{
    struct schedule ahead = *schedule;
    while (schedule_has_more(&ahead) && schedule_next_due(&ahead, time) < time)
        schedule_take(&ahead, time);
    return ahead.taken - schedule->taken;
}

uint64_t schedule_change(struct schedule *schedule, struct pace pace, uint64_t now)
{
    uint64_t time = MIN_OF(now, schedule_end(schedule));
    uint64_t backlog = schedule->pace.rate > 0 ? backlog_at_rate(schedule, time)
                                               : skip_recorded_backlog(schedule, time);
    schedule->pace = pace;
    schedule->rate_time = now;
    schedule->rate_taken = schedule->taken;
    return backlog;
}
