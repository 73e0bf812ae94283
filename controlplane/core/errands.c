#include "controlplane/core/errands.h"

#include <stdlib.h>

#include "controlplane/core/timeout.h"

#define POLL_PAUSE MILLISECOND

struct errands {
    struct dataplane *dataplane;
    struct event *timer;
    struct list unsent; /* for want of room in a ring; oldest first */
    struct list sent;
    unsigned count;
};

static void send_unsent(struct errands *errands)
{
    list_for_each_safe(link, &errands->unsent) {
        struct command command = {COMMAND_ERRAND,
                                  .errand = CONTAINER_OF(link, struct errand, link)};
        if (dataplane_send(errands->dataplane, &command) < 0)
            return;
        list_remove(link);
        list_append(&errands->sent, link);
    }
}

static void on_poll(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct errands *errands = context;
    send_unsent(errands);
    struct list finished;
    list_init(&finished);
    list_for_each_safe(link, &errands->sent) {
        if (errand_is_done(CONTAINER_OF(link, struct errand, link))) {
            list_remove(link);
            list_append(&finished, link);
        }
    }
    for (struct list *link; (link = list_pop(&finished));) {
        struct errand *errand = CONTAINER_OF(link, struct errand, link);
        errands->count--;
        errand->done(errand);
    }
    if (errands->count > 0)
        timeout_start(errands->timer, POLL_PAUSE);
}

struct errands *errands_create(struct event_base *events, struct dataplane *dataplane)
{
    struct errands *errands = calloc(1, sizeof(*errands));
    if (!errands)
        return NULL;
    errands->dataplane = dataplane;
    list_init(&errands->unsent);
    list_init(&errands->sent);
    errands->timer = evtimer_new(events, on_poll, errands);
    if (!errands->timer) {
        free(errands);
        return NULL;
    }
    return errands;
}

void errands_destroy(struct errands *errands)
{
    if (errands)
        event_free(errands->timer);
    free(errands);
}

void errands_start(struct errands *errands, struct errand *errand)
{
    list_append(&errands->unsent, &errand->link);
    send_unsent(errands);
    if (errands->count++ == 0)
        timeout_start(errands->timer, POLL_PAUSE);
}

unsigned errands_count(const struct errands *errands)
{
    return errands->count;
}
