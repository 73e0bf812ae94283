/* Tenants: their names and hosts must be distinct, and their shares must fit the cache. */
#include <stdlib.h>

#include "controlplane/config/spelling.h"
#include "controlplane/config/steps.h"

struct owned_host {
    const char *host;
    unsigned tenant;
    unsigned index; /* among the tenant's hosts */
};

static int check_names(const struct config *config, struct reader *reader)
{
    for (unsigned i = 0; i < config->tenant_count; i++) {
        const char *name = config->tenants[i].settings.name;
        for (unsigned earlier = 0; earlier < i; earlier++)
            if (strcmp(name, config->tenants[earlier].settings.name) == 0)
                return reader_fail(reader, reader_path(reader, "tenants[%u].name", i),
                                   "tenants[%u] is also named \"%s\"; rename one", earlier, name);
    }
    return 0;
}

static int compare_hosts(const void *a, const void *b)
{
    return strcmp(((const struct owned_host *)a)->host, ((const struct owned_host *)b)->host);
}

/* Blames whichever of the two comes later in the file. */
static int fail_overlap(const struct config *config, struct reader *reader,
                        const struct owned_host *a, const struct owned_host *b)
{
    bool a_is_later = a->tenant != b->tenant ? a->tenant > b->tenant : a->index > b->index;
    const struct owned_host *later = a_is_later ? a : b;
    const struct owned_host *earlier = a_is_later ? b : a;
    const char *path = reader_path(reader, "tenants[%u].hosts[%u]", later->tenant, later->index);
    if (a->tenant == b->tenant)
        return reader_fail(reader, path, "\"%s\" is listed twice; remove one", a->host);
    return reader_fail(reader, path,
                       "\"%s\" overlaps \"%s\" of tenant \"%s\"; give each host to one tenant",
                       later->host, earlier->host, config->tenants[earlier->tenant].settings.name);
}

/* Another tenant's wildcard that covers `host`, or NULL. */
static const struct owned_host *find_cover(const struct owned_host *host,
                                           const struct owned_host *sorted, size_t count)
{
    for (const char *dot = strchr(host->host, '.'); dot; dot = strchr(dot + 1, '.')) {
        char wildcard[512];
        snprintf(wildcard, sizeof(wildcard), "*%s", dot);
        const struct owned_host *cover = bsearch(&(struct owned_host){.host = wildcard}, sorted,
                                                 count, sizeof(*sorted), compare_hosts);
        if (cover && cover->tenant != host->tenant)
            return cover;
    }
    return NULL;
}

static int check_hosts(const struct config *config, struct reader *reader)
{
    size_t count = 0;
    for (unsigned tenant = 0; tenant < config->tenant_count; tenant++)
        count += config->tenants[tenant].settings.host_count;
    struct owned_host *hosts = region_allocate(&reader->scratch, count * sizeof(*hosts));
    if (!hosts)
        return reader_fail(reader, "tenants", "out of memory");
    struct owned_host *next = hosts;
    for (unsigned tenant = 0; tenant < config->tenant_count; tenant++)
        for (unsigned i = 0; i < config->tenants[tenant].settings.host_count; i++)
            *next++ = (struct owned_host){config->tenants[tenant].settings.hosts[i], tenant, i};
    qsort(hosts, count, sizeof(*hosts), compare_hosts);

    for (size_t i = 0; i < count; i++) {
        bool is_repeat = i > 0 && compare_hosts(&hosts[i - 1], &hosts[i]) == 0;
        const struct owned_host *other =
            is_repeat ? &hosts[i - 1] : find_cover(&hosts[i], hosts, count);
        if (other)
            return fail_overlap(config, reader, other, &hosts[i]);
    }
    return 0;
}

/* The first tenant whose own numbers disagree, or else the one that overfills the cache. */
static unsigned find_culprit(const struct allocator_params *all)
{
    struct error ignored;
    struct allocator_params alone = *all;
    alone.slots = UINT32_MAX;
    alone.tenant_count = 1;
    for (unsigned i = 0; i < all->tenant_count; i++, alone.tenants++)
        if (allocator_check(&alone, &ignored) < 0)
            return i;
    struct allocator_params first = *all;
    first.tenant_count = 1;
    while (first.tenant_count < all->tenant_count && allocator_check(&first, &ignored) == 0)
        first.tenant_count++;
    return first.tenant_count - 1;
}

static int check_shares(const struct config *config, struct reader *reader)
{
    struct error cause;
    if (allocator_check(&config->allocator, &cause) == 0)
        return 0;
    unsigned tenant = find_culprit(&config->allocator);
    const struct allocation_tenant *share = &config->tenants[tenant].share;
    bool blames_slots = share->slots != ALLOCATION_UNSET && share->min_slots <= share->max_slots;
    const char *key = blames_slots ? "slots" : "min_slots";
    return reader_fail(reader, reader_path(reader, "tenants[%u].%s", tenant, key), "%s",
                       cause.message);
}

int config_finish_tenants(struct config *config, struct reader *reader)
{
    if (check_names(config, reader) < 0 || check_hosts(config, reader) < 0)
        return -EINVAL;
    unsigned count = config->tenant_count;
    struct tenant_settings *settings = region_allocate(&config->region, count * sizeof(*settings));
    struct allocation_tenant *shares = region_allocate(&config->region, count * sizeof(*shares));
    if (!settings || !shares)
        return reader_fail(reader, "tenants", "out of memory");
    for (unsigned i = 0; i < count; i++) {
        settings[i] = config->tenants[i].settings;
        settings[i].id = i; /* a reload gives others */
        shares[i] = config->tenants[i].share;
        shares[i].name = settings[i].name;
    }
    config->dataplane.tenants = settings;
    config->dataplane.tenant_count = count;
    config->allocator.tenants = shares;
    config->allocator.tenant_count = count;
    return check_shares(config, reader);
}

int config_find_tenant(const struct config *config, const char *name, struct error *error)
{
    struct spelling spelling = {.written = name};
    for (unsigned i = 0; i < config->tenant_count; i++) {
        if (strcmp(name, config->tenants[i].settings.name) == 0)
            return (int)i;
        spelling_consider(&spelling, config->tenants[i].settings.name);
    }
    if (spelling.best)
        return error_set(error, -ENOENT, "no tenant is named \"%.80s\"; did you mean \"%s\"?", name,
                         spelling.best);
    return error_set(error, -ENOENT, "no tenant is named \"%.80s\"; berthctl status lists them",
                     name);
}
