#include "controlplane/lifetime/table.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#define TRAFFIC_MEMORY 3600.0
#define FIRST_SPAN 10.0 /* so that one request is not an endless rate */
#define ORIGIN_TIME_GAIN 0.125
#define VICTIM_CANDIDATES 8

/* A copy that has not come for so long gives up its place; else newcomers get the last, at times.
 */
#define WITNESS_LEAVES_AFTER (6 * 3600.0)
#define NEWCOMER_ODDS 8

int route_table_init(struct route_table *table, uint32_t capacity)
{
    *table = (struct route_table){.routes = calloc(capacity, sizeof(struct lifetime_route)),
                                  .buckets = calloc(capacity, sizeof(void *)),
                                  .capacity = capacity};
    return table->routes && table->buckets ? 0 : -ENOMEM;
}

void route_table_release(struct route_table *table)
{
    for (uint32_t i = 0; i < table->count; i++)
        free(table->routes[i].name);
    free(table->routes);
    free(table->buckets);
}

/* Where the route is linked from, or would be. */
static struct lifetime_route **link_to(const struct route_table *table, uint64_t digest)
{
    struct lifetime_route **link = &table->buckets[digest % table->capacity];
    while (*link && (*link)->digest != digest)
        link = &(*link)->next;
    return link;
}

struct lifetime_route *route_table_find(const struct route_table *table, uint64_t digest)
{
    return *link_to(table, digest);
}

static double idle_time(const struct lifetime_route *route, double now)
{
    return MAX_OF(now - route->used, 0);
}

static struct route_traffic traffic_at(const struct lifetime_route *route, double now)
{
    const struct route_traffic *then = &route->traffic;
    double kept = exp(-idle_time(route, now) / TRAFFIC_MEMORY);
    return (struct route_traffic){.requests = then->requests * kept,
                                  .hits = then->hits * kept,
                                  .span = then->span * kept + (1 - kept) * TRAFFIC_MEMORY,
                                  .pairs = then->pairs * kept,
                                  .repeats = then->repeats * kept};
}

struct lifetime_route *route_table_pick_victim(const struct route_table *table, double now,
                                               struct random *random)
{
    struct lifetime_route *victim = NULL;
    double least = 0;
    for (unsigned i = 0; i < VICTIM_CANDIDATES; i++) {
        struct lifetime_route *route = &table->routes[random_below(random, table->count)];
        double requests = traffic_at(route, now).requests;
        if (!victim || requests < least) {
            victim = route;
            least = requests;
        }
    }
    return victim;
}

struct lifetime_route *route_table_add(struct route_table *table, uint64_t digest, struct span name,
                                       struct lifetime_route *victim, double now)
{
    char *copy = malloc(name.length + 1);
    if (!copy)
        return NULL;
    if (victim) {
        *link_to(table, victim->digest) = victim->next;
        list_remove(&victim->due);
        free(victim->name);
    }
    struct lifetime_route *route = victim ? victim : &table->routes[table->count++];
    *route = (struct lifetime_route){.digest = digest,
                                     .name = memcpy(copy, name.data, name.length),
                                     .name_length = name.length,
                                     .used = now,
                                     .traffic.span = FIRST_SPAN,
                                     .revalidated = now,
                                     .change_rate = CHANGE_RATE_FASTEST};
    change_belief_init(&route->belief);
    list_init(&route->due);
    *link_to(table, digest) = route;
    return route;
}

void route_note_use(struct lifetime_route *route, const struct route_sample *sample, double now)
{
    uint32_t weight = MAX_OF(sample->hits, 1);
    double pair = (double)weight * route->last_weight;
    route->traffic = traffic_at(route, now);
    route->traffic.requests += weight;
    route->traffic.hits += sample->hits;
    route->traffic.pairs += pair;
    route->traffic.repeats += sample->copy == route->last_copy ? pair : 0;
    route->last_copy = sample->copy;
    route->last_weight = weight;
    route->used = MAX_OF(route->used, now);
    if (sample->hits == 0)
        route->origin_milliseconds +=
            ((double)sample->origin_time / MILLISECOND - route->origin_milliseconds) *
            (route->requests ? ORIGIN_TIME_GAIN : 1);
    route->requests += weight;
}

static void consider_witness(struct lifetime_route *route, struct route_witness newcomer,
                             struct random *random)
{
    if (route->witness_count < ROUTE_WITNESSES) {
        route->witnesses[route->witness_count++] = newcomer;
        return;
    }
    for (unsigned i = 0; i < ROUTE_WITNESSES; i++) {
        if (newcomer.seen - route->witnesses[i].seen > WITNESS_LEAVES_AFTER) {
            route->witnesses[i] = newcomer;
            return;
        }
    }
    if (random_below(random, NEWCOMER_ODDS) == 0)
        route->witnesses[ROUTE_WITNESSES - 1] = newcomer;
}

static bool versions_differ(struct route_version a, struct route_version b)
{
    return a.body && b.body ? a.body != b.body : a.validator != b.validator;
}

enum route_finding route_note_version(struct lifetime_route *route,
                                      const struct route_sample *sample, double now,
                                      struct random *random)
{
    struct route_witness latest = {sample->copy, sample->version, now};
    if (!latest.version.validator && !latest.version.body)
        return ROUTE_NOT_COMPARED;
    unsigned at = 0;
    while (at < route->witness_count && route->witnesses[at].copy != latest.copy)
        at++;
    if (at == route->witness_count) {
        consider_witness(route, latest, random);
        return ROUTE_NOT_COMPARED;
    }
    struct route_witness earlier = route->witnesses[at];
    if (now < earlier.seen) /* overtaken, on another worker's ring or by a quicker body */
        return ROUTE_NOT_COMPARED;

    bool has_changed = versions_differ(earlier.version, latest.version);
    if (!has_changed && !latest.version.body)
        latest.version.body = earlier.version.body;
    unsigned ahead = at - (at > 0);
    route->witnesses[at] = route->witnesses[ahead];
    route->witnesses[ahead] = latest;

    double news = now - MAX_OF(earlier.seen, route->revalidated);
    change_belief_observe(&route->belief, has_changed, now - earlier.seen, MAX_OF(news, 0));
    route->revalidated = MAX_OF(route->revalidated, now);
    route->revalidations++;
    route->changes += has_changed;
    return has_changed ? ROUTE_CHANGED : ROUTE_UNCHANGED;
}

struct lifetime_features route_features(const struct lifetime_route *route, double now,
                                        bool per_copy)
{
    const struct route_traffic *then = &route->traffic;
    struct route_traffic traffic = traffic_at(route, now);
    double hit_rate = then->requests > 0 ? then->hits / then->requests : 0;
    /* The chance that two requests are for one copy is that copy's share, averaged by request. */
    double share = per_copy ? (then->repeats + 1) / (then->pairs + 1) : 1;
    return (struct lifetime_features){
        .requests = (double)route->requests,
        .origin_milliseconds = route->origin_milliseconds,
        .hit_rate = hit_rate,
        .miss_rate = 1 - hit_rate,
        .requests_a_minute = 60 * share * traffic.requests / traffic.span,
        .recency = 1 / (1 + idle_time(route, now)),
        .change_rate = route->change_rate,
    };
}
