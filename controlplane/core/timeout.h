/* libevent's timers, in microseconds. */
#pragma once

#include <event2/event.h>

#include "dataplane/base/clock.h"

static inline int timeout_start(struct event *timer, uint64_t delay)
{
    return evtimer_add(timer, (&(struct timeval){.tv_sec = (time_t)(delay / SECOND),
                                                 .tv_usec = (suseconds_t)(delay % SECOND)}));
}

static inline void timeout_free(struct event *timer)
{
    if (timer)
        event_free(timer);
}
