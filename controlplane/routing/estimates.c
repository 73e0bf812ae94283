#include "controlplane/routing/estimates.h"

#define FORM 1

/* What a saved estimate counts for. */
#define RESTORED_SAMPLES 8

void estimates_save(const struct tenant_settings *tenants, unsigned count, struct packer *out)
{
    bool has_begun = false;
    for (const struct tenant_settings *tenant = tenants; tenant < tenants + count; tenant++) {
        const struct parent_group *group = &tenant->origins.parents;
        for (unsigned i = 0; i < group->count; i++) {
            const struct router_parent *parent = group->router->parents[i];
            /* One that is down may be back by the next start, and is then tried as a new one. */
            if (SHARED_GET(parent->samples) == 0 || router_parent_is_down(parent))
                continue;
            if (!has_begun)
                pack_u32(out, FORM);
            has_begun = true;
            pack_text(out, span_of(tenant->name));
            pack_u64(out, parent->identity);
            pack_real(out, SHARED_GET(parent->q));
            pack_real(out, SHARED_GET(parent->latency));
        }
    }
}

static struct router_parent *find_parent(const struct tenant_settings *tenants, unsigned count,
                                         struct span name, uint64_t identity)
{
    for (unsigned i = 0; i < count; i++)
        if (tenants[i].origins.parents.router && span_equals(name, span_of(tenants[i].name)))
            return router_find(tenants[i].origins.parents.router, identity);
    return NULL;
}

static bool read_all(const struct tenant_settings *tenants, unsigned count, struct span saved)
{
    struct unpacker in = {.rest = saved};
    unpack_require(&in, unpack_u32(&in) == FORM);
    while (!in.failed && in.rest.length > 0) {
        struct span name = unpack_text(&in);
        struct router_parent *parent = find_parent(tenants, count, name, unpack_u64(&in));
        double q = unpack_real(&in);
        double latency = unpack_real(&in);
        if (unpack_require(&in, q >= Q_LEAST && q <= Q_MOST && latency >= 0 && latency < 1e15) &&
            parent) {
            SHARED_SET(parent->q, q);
            SHARED_SET(parent->latency, latency);
            SHARED_SET(parent->samples, RESTORED_SAMPLES);
        }
    }
    return !in.failed;
}

int estimates_load(const struct tenant_settings *tenants, unsigned count, struct span saved,
                   struct error *error)
{
    /* Without tenants, the first pass only checks. */
    if (read_all(tenants, 0, saved) && read_all(tenants, count, saved))
        return 0;
    return error_set(error, -EINVAL,
                     "the parents' saved Q values are damaged or of another release; they will be "
                     "learned anew");
}
