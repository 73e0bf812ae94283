#include "tests/unit/control/fake_dataplane.h"

#include <stdlib.h>

int dataplane_send(struct dataplane *dataplane, const struct command *command)
{
    if (dataplane->room == 0 || dataplane->sent_count == COUNT_OF(dataplane->sent))
        return -ENOBUFS;
    dataplane->room--;
    dataplane->sent[dataplane->sent_count++] = *command;
    return 0;
}

unsigned dataplane_take_samples(struct dataplane *dataplane, struct key_sample *samples,
                                unsigned capacity)
{
    unsigned count = MIN_OF(capacity, dataplane->samples);
    for (unsigned i = 0; i < count; i++)
        samples[i] = (struct key_sample){
            .digest = dataplane->samples-- % 50, .size = 1000, .bytes = 1000, .lifetime = 3600};
    return count;
}

struct tenant_figures dataplane_tenant_figures(const struct dataplane *dataplane UNUSED,
                                               unsigned tenant UNUSED)
{
    return (struct tenant_figures){.requests = 10, .hits = 3, .misses = 7};
}

struct purge *dataplane_purge_create(struct dataplane *dataplane UNUSED,
                                     enum purge_kind kind UNUSED, unsigned tenant UNUSED,
                                     const char *subject UNUSED, struct error *error UNUSED)
{
    return calloc(1, sizeof(struct purge));
}

bool dataplane_purge_is_done(const struct purge *purge, uint64_t *objects)
{
    *objects = purge->objects;
    return purge->is_done;
}

void dataplane_purge_free(struct purge *purge)
{
    free(purge);
}
