/* Records a hit on a stored object, for all who learn from hits. */
#pragma once

#include "dataplane/cache/idle.h"
#include "dataplane/cache/tally.h"
#include "dataplane/serve/server.h"

static inline void server_stamp(const struct server *server, struct object *object)
{
    if (UNLIKELY(idle_ticks(object, server_now(server)) > 0)) {
        uint64_t lead = idle_lead(tenants_get(server->tenants, object->tenant)->shortest_idle);
        idle_stamp(object, (int64_t)(server_now(server) + lead));
    }
}

/* For eviction and retention only, as when a slice is read. */
static inline void server_touch(const struct server *server, struct object *object)
{
    lfu_touch(&object->node);
    server_stamp(server, object);
}

/* A request has been answered with this response. */
static inline void server_note_hit(struct server *server, struct object *object)
{
    server_touch(server, object);
    tally_add(&object->node.tally, &server->draws);
    samples_note(server->samples, object, true);
    lifetimes_note_hit(&server->lifetimes, object);
}
