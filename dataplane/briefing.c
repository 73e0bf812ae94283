#include "dataplane/briefing.h"

#include "dataplane/state.h"

static enum errand_result brief(struct errand *errand, struct worker *worker, bool is_first UNUSED)
{
    const struct briefing *briefing = CONTAINER_OF(errand, struct briefing, errand);
    for (unsigned i = 0; i < briefing->count; i++) {
        const struct briefing_item *item = &briefing->items[i];
        lifetimes_obey(worker->server, item->tenant, item->era, item->decision);
    }
    return ERRAND_DONE;
}

void briefing_init(struct briefing *briefing)
{
    briefing->errand.step = brief;
    briefing->count = 0;
}

unsigned briefing_take_samples(struct dataplane *dataplane, unsigned worker,
                               struct route_sample *samples, unsigned capacity)
{
    return ring_take(dataplane->workers[worker].server->lifetimes.ring, samples, sizeof(*samples),
                     capacity);
}

uint64_t briefing_route_of(const struct dataplane *dataplane, unsigned tenant, struct span url)
{
    return lifetimes_route_of(&dataplane->store->secret, tenant, lifetimes_name_in(url));
}
