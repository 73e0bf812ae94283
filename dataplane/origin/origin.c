#include "dataplane/origin/origin.h"

#include <stdlib.h>
#include <strings.h>

#include "dataplane/origin/connection.h"
#include "dataplane/origin/exchange.h"

#define FIRST_BACKOFF (1 * SECOND)
#define LONGEST_BACKOFF (16 * SECOND)

/* Returns the origin's index. */
static int find_or_add(struct origins *origins, const struct origin_group *group,
                       const struct origin_address *address)
{
    struct tls_trust *trust = address->is_secure ? group->trust : NULL;
    const char *tls_name = group->tls_name ? group->tls_name : address->host;
    for (unsigned i = 0; i < origins->count; i++) {
        const struct origin *known = &origins->all[i];
        if (known->port == address->port && strcasecmp(known->name.host, address->host) == 0 &&
            known->trust == trust && (!trust || strcmp(known->tls_name, tls_name) == 0))
            return (int)i;
    }

    struct origin *origin = &origins->all[origins->count];
    *origin = (struct origin){.origins = origins, .port = address->port};
    connections_init(origin);
    int status = name_init(&origin->name, origins->resolver, address->host);
    if (status < 0)
        return status;
    origins->count++;
    origin->trust = trust ? tls_trust_retain(trust) : NULL;
    return trust && !(origin->tls_name = strdup(tls_name)) ? -ENOMEM : (int)origins->count - 1;
}

static int add_routes(struct origins *origins, const struct origins_params *params)
{
    size_t total = 0;
    for (unsigned tenant = 0; tenant < params->group_count; tenant++)
        total += params->groups[tenant].count;
    origins->all = calloc(total + 1, sizeof(*origins->all));
    origins->members = calloc(total + 1, sizeof(*origins->members));
    origins->routes = calloc(params->group_count + 1, sizeof(*origins->routes));
    if (!origins->all || !origins->members || !origins->routes)
        return -ENOMEM;

    unsigned used = 0;
    origins->count = 0;
    for (unsigned tenant = 0; tenant < params->group_count; tenant++) {
        const struct origin_group *group = &params->groups[tenant];
        origins->routes[tenant] = (struct route){used, group->count};
        for (unsigned i = 0; i < group->count; i++) {
            int index = find_or_add(origins, group, &group->origins[i]);
            if (index < 0)
                return index;
            origins->members[used++] = index;
        }
    }
    return 0;
}

static int prepare(struct origins *origins, const struct origins_params *params,
                   struct error *error)
{
    for (unsigned tenant = 0; tenant < params->group_count; tenant++)
        if (params->groups[tenant].count > MAX_GROUP_ORIGINS)
            return error_set(error, -EINVAL, "a tenant has %u origins; list at most %d",
                             params->groups[tenant].count, MAX_GROUP_ORIGINS);
    struct resolver_params resolving = {params->kernel, params->wheel, &origins->settings,
                                        &origins->counters};
    origins->resolver = resolver_create(&resolving, error);
    if (!origins->resolver)
        return -EINVAL;
    if (add_routes(origins, params) < 0 ||
        pool_init(&origins->upstreams, sizeof(struct upstream), params->max_exchanges) < 0)
        return error_set(error, -ENOMEM, "out of memory for exchanges; lower limits.connections");
    return 0;
}

struct origins *origins_create(const struct origins_params *params, struct error *error)
{
    struct origins *origins = calloc(1, sizeof(*origins));
    if (!origins) {
        error_format(error, "out of memory for a worker's origins");
        return NULL;
    }
    origins->kernel = params->kernel;
    origins->tls = params->tls;
    origins->wheel = params->wheel;
    origins->settings = *params->settings;
    if (prepare(origins, params, error) < 0) {
        origins_destroy(origins);
        return NULL;
    }
    return origins;
}

void origins_destroy(struct origins *origins)
{
    if (!origins)
        return;
    resolver_destroy(origins->resolver);
    for (unsigned i = 0; i < origins->count; i++) {
        connections_release(&origins->all[i]);
        name_release(&origins->all[i].name);
        tls_resumption_release(&origins->all[i].resumption);
        tls_trust_release(origins->all[i].trust);
        free(origins->all[i].tls_name);
    }
    pool_release(&origins->upstreams);
    free(origins->all);
    free(origins->members);
    free(origins->routes);
    free(origins);
}

const struct origin_counters *origins_counters(const struct origins *origins)
{
    return &origins->counters;
}

static bool is_due_for_trial(const struct origin *origin)
{
    return origin->backoff > 0 && !origin->on_trial &&
           origin->origins->wheel->now >= origin->trial_at;
}

/* Health only orders the origins: when all are down, each is still tried. */
struct origin *origins_choose(struct origins *origins, unsigned tenant, uint64_t *tried,
                              bool *is_trial)
{
    struct route route = origins->routes[tenant];
    struct origin *chosen = NULL;
    uint64_t chosen_bit = 0;
    for (unsigned i = 0; i < route.count; i++) {
        if (*tried >> i & 1)
            continue;
        struct origin *origin = &origins->all[origins->members[route.first + i]];
        bool usable = origin->backoff == 0 || is_due_for_trial(origin);
        if (usable || !chosen) {
            chosen = origin;
            chosen_bit = 1ULL << i;
        }
        if (usable)
            break;
    }
    *tried |= chosen_bit;
    *is_trial = chosen && is_due_for_trial(chosen);
    if (*is_trial)
        chosen->on_trial = true;
    return chosen;
}

void origin_note_failure(struct origin *origin)
{
    uint64_t now = origin->origins->wheel->now;
    if (origin->backoff == 0) {
        counter_increment(&origin->origins->counters.origin_down);
        origin->backoff = FIRST_BACKOFF;
    } else if (now >= origin->trial_at) {
        origin->backoff = MIN_OF(2 * origin->backoff, LONGEST_BACKOFF);
    } else {
        return; /* requests that fail together are one piece of news */
    }
    origin->trial_at = now + origin->backoff;
}

static void log_about(const struct origin *origin, const char *level, const char *what,
                      const char *cause)
{
    bool ipv6 = strchr(origin->name.host, ':') != NULL;
    log_write(level, "origin %s%s%s:%u %s%s%s", ipv6 ? "[" : "", origin->name.host, ipv6 ? "]" : "",
              origin->port, what, *cause ? ": " : "", cause);
}

void origin_note_success(struct origin *origin)
{
    if (LIKELY(origin->backoff == 0))
        return;
    origin->backoff = 0;
    counter_subtract(&origin->origins->counters.origin_down, 1);
    if (log_limit_allows(&origin->recovery_log, origin->origins->wheel->now))
        log_about(origin, "", "answers again", "");
}

void origin_complain(struct origin *origin, const char *what, const char *cause)
{
    if (log_limit_allows(&origin->failure_log, origin->origins->wheel->now))
        log_about(origin, "warning: ", what, cause);
}
