#include "controlplane/core/purger.h"

#include <stdlib.h>

#include "controlplane/core/timeout.h"
#include "dataplane/base/list.h"

#define POLL_PAUSE MILLISECOND

struct pending {
    struct list link;
    struct purge *purge;
    struct purge_order order; /* its subject is not kept */
    bool is_sent;
};

struct purger {
    struct dataplane *dataplane;
    struct event *timer;
    struct list pending; /* oldest first */
    unsigned count;
};

static void discard(struct purger *purger, struct pending *pending)
{
    list_remove(&pending->link);
    purger->count--;
    dataplane_purge_free(pending->purge);
    free(pending);
}

static void try_to_send(struct purger *purger, struct pending *pending)
{
    struct command command = {
        .kind = COMMAND_PURGE, .tenant = pending->order.tenant, .purge = pending->purge};
    pending->is_sent = dataplane_send(purger->dataplane, &command) == 0;
}

static void on_poll(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context)
{
    struct purger *purger = context;
    list_for_each_safe(link, &purger->pending) {
        struct pending *pending = CONTAINER_OF(link, struct pending, link);
        uint64_t objects;
        if (!pending->is_sent) {
            try_to_send(purger, pending);
        } else if (dataplane_purge_is_done(pending->purge, &objects)) {
            pending->order.done(pending->order.context, 0, objects);
            discard(purger, pending);
        }
    }
    if (purger->count > 0)
        timeout_start(purger->timer, POLL_PAUSE);
}

struct purger *purger_create(struct event_base *events, struct dataplane *dataplane)
{
    struct purger *purger = calloc(1, sizeof(*purger));
    if (!purger)
        return NULL;
    purger->dataplane = dataplane;
    list_init(&purger->pending);
    purger->timer = evtimer_new(events, on_poll, purger);
    if (!purger->timer) {
        free(purger);
        return NULL;
    }
    return purger;
}

void purger_destroy(struct purger *purger)
{
    if (!purger)
        return;
    list_for_each_safe(link, &purger->pending)
        discard(purger, CONTAINER_OF(link, struct pending, link));
    event_free(purger->timer);
    free(purger);
}

int purger_start(struct purger *purger, const struct purge_order *order, struct error *error)
{
    if (purger->count >= PURGER_MAX_PENDING)
        return error_set(error, -EBUSY, "the limit of %d purges are under way; try again shortly",
                         PURGER_MAX_PENDING);
    struct pending *pending = calloc(1, sizeof(*pending));
    if (!pending)
        return error_set(error, -ENOMEM, "out of memory");
    pending->purge = dataplane_purge_create(purger->dataplane, order->kind, order->tenant,
                                            order->subject, error);
    if (!pending->purge) {
        free(pending);
        return -EINVAL;
    }
    pending->order = *order;
    list_append(&purger->pending, &pending->link);
    try_to_send(purger, pending);
    if (purger->count++ == 0)
        timeout_start(purger->timer, POLL_PAUSE);
    return 0;
}

void purger_cancel(struct purger *purger)
{
    event_del(purger->timer);
    list_for_each(link, &purger->pending) {
        const struct purge_order *order = &CONTAINER_OF(link, struct pending, link)->order;
        order->done(order->context, -ECANCELED, 0);
    }
}
