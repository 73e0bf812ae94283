#include "tests/unit/control/fake_dataplane.h"

int dataplane_send(struct dataplane *dataplane, const struct command *command)
{
    if (dataplane->room == 0 || dataplane->sent_count == COUNT_OF(dataplane->sent))
        return -ENOBUFS;
    dataplane->room--;
    if (command->kind == COMMAND_ERRAND)
        command->errand->unfinished = 1;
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
