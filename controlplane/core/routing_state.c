#include "controlplane/core/routing_state.h"

#include "controlplane/routing/estimates.h"

void routing_save(const struct control *control, struct packer *out)
{
    const struct dataplane_settings *settings = &control->params.config->dataplane;
    estimates_save(settings->tenants, settings->tenant_count, out);
}

int routing_load(struct control *control, struct span saved, struct error *error)
{
    const struct dataplane_settings *settings = &control->params.config->dataplane;
    return estimates_load(settings->tenants, settings->tenant_count, saved, error);
}
