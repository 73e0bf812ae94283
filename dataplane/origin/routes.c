/* Which origins and parents each tenant has, and their coming and going as the configuration
 * changes. */
#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "dataplane/origin/connection.h"
#include "dataplane/origin/parents.h"

static uint32_t hash_on(uint32_t hash, const char *host, uint16_t port)
{
    for (hash = hash * 65599 + port; *host; host++)
        hash = hash * 31 + tolower((unsigned char)*host);
    return hash;
}

static struct origin **bucket_of(struct origins *origins, const char *host, uint16_t port)
{
    return &origins->buckets[hash_on(0, host, port) % ORIGIN_BUCKETS];
}

static void destroy(struct origin *origin)
{
    struct origin **link = bucket_of(origin->origins, origin->host, origin->port);
    while (*link != origin)
        link = &(*link)->chain;
    *link = origin->chain;
    list_remove(&origin->member);
    connections_release(origin);
    name_release(&origin->name);
    tls_resumption_release(&origin->resumption);
    tls_trust_release(origin->trust);
    free(origin->tls_name);
    free(origin);
}

static struct origin *find_or_add(struct origins *origins, const struct origin_group *group,
                                  const struct origin_address *address, bool is_parent)
{
    struct tls_trust *trust = !address->is_secure ? NULL
                              : is_parent         ? group->parents.trust
                                                  : group->trust;
    const char *tls_name = (is_parent ? group->parents.tls_name : group->tls_name) ?: address->host;
    struct origin **bucket = bucket_of(origins, address->host, address->port);
    for (struct origin *known = *bucket; known; known = known->chain)
        if (known->port == address->port && strcasecmp(known->host, address->host) == 0 &&
            known->is_parent == is_parent && known->trust == trust &&
            (!trust || strcmp(known->tls_name, tls_name) == 0))
            return known;

    size_t host_size = strlen(address->host) + 1;
    struct origin *origin = malloc(sizeof(*origin) + host_size);
    if (!origin)
        return NULL;
    *origin = (struct origin){.origins = origins,
                              .chain = *bucket,
                              .is_parent = is_parent,
                              .port = address->port,
                              .trust = trust ? tls_trust_retain(trust) : NULL};
    memcpy(origin->host, address->host, host_size);
    *bucket = origin;
    list_append(&origins->all, &origin->member);
    connections_init(origin);
    if (name_init(&origin->name, origins->resolver, origin->host) == 0 &&
        (!trust || (origin->tls_name = strdup(tls_name))))
        return origin;
    destroy(origin);
    return NULL;
}

static void clear(struct routes *routes)
{
    for (unsigned tenant = 0; tenant < routes->tenant_count; tenant++)
        tier_release(routes->of[tenant].tier);
    free(routes->of);
    free(routes->members);
    *routes = (struct routes){0};
}

/* Frees the origins that an earlier switch left behind, once nothing refers to them. */
static void sweep(struct origins *origins)
{
    list_for_each_safe(link, &origins->all) {
        struct origin *origin = CONTAINER_OF(link, struct origin, member);
        if (!origin->is_routed && origin->users == 0 && !origin->name.looking_up)
            destroy(origin);
    }
}

static int add_route(struct origins *origins, const struct origin_group *group, struct route *route)
{
    struct routes *routes = &origins->prepared;
    *route = (struct route){.first = routes->member_count, .count = group->count};
    for (unsigned i = 0; i < group->count + group->parents.count; i++) {
        bool is_parent = i >= group->count;
        struct origin *origin = find_or_add(origins, group,
                                            is_parent ? &group->parents.addresses[i - group->count]
                                                      : &group->origins[i],
                                            is_parent);
        if (!origin)
            return -ENOMEM;
        routes->members[routes->member_count++] = origin;
        if (!is_parent)
            route->signature = hash_on(route->signature, origin->host, origin->port);
    }
    if (group->parents.count == 0)
        return 0;
    route->tier = tier_create(&group->parents, &routes->members[route->first + route->count]);
    return route->tier ? 0 : -ENOMEM;
}

int origins_prepare(struct origins *origins, const struct origin_group *const *groups,
                    unsigned count)
{
    struct routes *routes = &origins->prepared;
    clear(routes);
    sweep(origins);
    size_t total = 0;
    for (unsigned tenant = 0; tenant < count; tenant++)
        total += groups[tenant] ? groups[tenant]->count + groups[tenant]->parents.count : 0;
    routes->of = calloc(count + 1, sizeof(*routes->of));
    routes->members = calloc(total + 1, sizeof(struct origin *));
    if (!routes->of || !routes->members)
        return -ENOMEM;

    routes->tenant_count = count;
    for (unsigned tenant = 0; tenant < count; tenant++)
        if (groups[tenant] && add_route(origins, groups[tenant], &routes->of[tenant]) < 0)
            return -ENOMEM;
    return 0;
}

static void mark(const struct routes *routes, bool is_routed)
{
    for (unsigned i = 0; i < routes->member_count; i++)
        routes->members[i]->is_routed = is_routed;
}

void origins_switch(struct origins *origins, const struct origin_settings *settings)
{
    origins->settings = *settings;
    mark(&origins->routes, false);
    clear(&origins->routes);
    origins->routes = origins->prepared;
    origins->prepared = (struct routes){0};
    mark(&origins->routes, true);

    /* What no tenant has any more holds no connection, and is not reported as down. */
    list_for_each(link, &origins->all) {
        struct origin *origin = CONTAINER_OF(link, struct origin, member);
        if (origin->is_routed)
            continue;
        connections_release(origin);
        counter_subtract(&origins->counters.origin_down, origin->backoff > 0);
        origin->backoff = 0;
    }
}

void routes_release(struct origins *origins)
{
    clear(&origins->routes);
    clear(&origins->prepared);
    list_for_each_safe(link, &origins->all)
        destroy(CONTAINER_OF(link, struct origin, member));
}
