/* A tenant's parents: each is listed once, and they get their router. */
#include <stdio.h>

#include "controlplane/config/steps.h"

/* Children agree on a consistent hash as long as they spell their parents alike. */
static uint64_t identity_of(const struct origin_address *address)
{
    char name[320];
    snprintf(name, sizeof(name), "%s:%u", address->host, address->port);
    return router_hash(span_of(name));
}

static int check_unused_keys(struct reader *reader, unsigned tenant)
{
    static const char *const keys[] = {"parent_policy", "parent_timeout"};
    if (reader_has(reader, reader_path(reader, "tenants[%u].parents", tenant)))
        return 0;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const char *place = reader_path(reader, "tenants[%u].%s", tenant, keys[i]);
        if (reader_has(reader, place))
            return reader_fail(reader, place,
                               "this tenant has no parents; remove this key, or list them like "
                               "parents: [\"http://198.18.1.2\"]");
    }
    return 0;
}

static int finish_group(struct parent_group *group, struct reader *reader, unsigned tenant)
{
    uint64_t identities[MAX_PARENTS];
    if (group->count == 0)
        return check_unused_keys(reader, tenant);
    for (unsigned i = 0; i < group->count; i++) {
        identities[i] = identity_of(&group->addresses[i]);
        for (unsigned earlier = 0; earlier < i; earlier++)
            if (identities[earlier] == identities[i])
                return reader_fail(reader,
                                   reader_path(reader, "tenants[%u].parents[%u]", tenant, i),
                                   "parents[%u] has the same host and port; remove one", earlier);
    }
    group->router = router_create(group->policy, identities, group->count);
    return group->router ? 0 : reader_fail(reader, "tenants", "out of memory");
}

int config_finish_parents(struct config *config, struct reader *reader)
{
    for (unsigned i = 0; i < config->tenant_count; i++)
        if (finish_group(&config->tenants[i].settings.origins.parents, reader, i) < 0)
            return -EINVAL;
    return 0;
}

void config_free_parents(struct config *config)
{
    for (unsigned i = 0; i < config->tenant_count; i++)
        router_release(config->tenants[i].settings.origins.parents.router);
}
