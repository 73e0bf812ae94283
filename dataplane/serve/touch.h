/* Records a hit on a stored object, for eviction and for retention. */
#pragma once

#include "dataplane/cache/idle.h"
#include "dataplane/serve/server.h"

static inline void server_touch(const struct server *server, struct object *object)
{
    lfu_touch(&object->node);
    if (UNLIKELY(idle_ticks(object, server_now(server)) > 0)) {
        uint64_t lead = idle_lead(tenants_get(server->tenants, object->tenant)->shortest_idle);
        idle_stamp(object, (int64_t)(server_now(server) + lead));
    }
}
