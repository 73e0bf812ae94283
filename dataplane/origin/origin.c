#include "dataplane/origin/origin.h"

#include <stdlib.h>

#include "dataplane/origin/connection.h"
#include "dataplane/origin/exchange.h"

#define FIRST_BACKOFF (1 * SECOND)
#define LONGEST_BACKOFF (16 * SECOND)

static int prepare(struct origins *origins, const struct origins_params *params,
                   struct error *error)
{
    struct resolver_params resolving = {params->kernel, params->wheel, &origins->settings,
                                        &origins->counters};
    origins->resolver = resolver_create(&resolving, error);
    if (!origins->resolver)
        return -EINVAL;
    if (pool_init(&origins->upstreams, sizeof(struct upstream), params->max_exchanges) < 0)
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
    origins->random = random_seeded(clock_wall() + (uintptr_t)origins);
    list_init(&origins->all);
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
    routes_release(origins);
    pool_release(&origins->upstreams);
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
    struct route route = origins->routes.of[tenant];
    struct origin *chosen = NULL;
    uint64_t chosen_bit = 0;
    for (unsigned i = 0; i < route.count; i++) {
        if (*tried >> i & 1)
            continue;
        struct origin *origin = origins->routes.members[route.first + i];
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
    if (!origin->is_routed)
        return;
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
    log_write(level, "%s %s%s%s:%u %s%s%s", origin->is_parent ? "parent" : "origin",
              ipv6 ? "[" : "", origin->name.host, ipv6 ? "]" : "", origin->port, what,
              *cause ? ": " : "", cause);
}

void origin_note_success(struct origin *origin)
{
    if (LIKELY(origin->backoff == 0))
        return;
    origin->backoff = 0;
    counter_subtract(&origin->origins->counters.origin_down, 1);
    origin_log_recovery(origin);
}

void origin_log_recovery(struct origin *origin)
{
    if (log_limit_allows(&origin->recovery_log, origin->origins->wheel->now))
        log_about(origin, "", "answers again", "");
}

void origin_complain(struct origin *origin, const char *what, const char *cause)
{
    if (log_limit_allows(&origin->failure_log, origin->origins->wheel->now))
        log_about(origin, "warning: ", what, cause);
}
