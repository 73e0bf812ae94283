#include "dataplane/serve/lifetimes.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "dataplane/base/random.h"
#include "dataplane/cache/ring.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/list.h"
#include "dataplane/http/vary.h"
#include "dataplane/serve/fetch.h"

#define RING_SIZE 2048

/* Only decisions to cache are held. One that is lost is sent again after the route's next miss. */
#define DECISION_SETS 32768
#define DECISION_WAYS 8

/* Hits are sampled about this far apart for each tenant, and further while the ring is crowded. */
#define SAMPLE_GAP MILLISECOND
#define CROWDED (RING_SIZE / 8)
#define LONGEST_STRIDE 65536

struct held_decision {
    uint64_t key; /* of the route and the era */
    uint32_t lifetime;
    uint32_t wanted_until; /* in seconds */
};

struct body_watch {
    struct route_sample sample;
    uint64_t length; /* as declared, or HTTP_LENGTH_UNKNOWN */
    uint64_t seen;
    XXH64_state_t digest;
};

uint64_t lifetimes_memory_needed(void)
{
    return ring_memory_needed(sizeof(struct route_sample), RING_SIZE);
}

int lifetimes_init(struct lifetimes *lifetimes)
{
    lifetimes->ring = ring_create(sizeof(struct route_sample), RING_SIZE, SOCKET_ID_ANY);
    lifetimes->decisions = calloc(DECISION_SETS, DECISION_WAYS * sizeof(struct held_decision));
    return lifetimes->ring && lifetimes->decisions ? 0 : -ENOMEM;
}

void lifetimes_release(struct lifetimes *lifetimes)
{
    ring_destroy(lifetimes->ring);
    free(lifetimes->decisions);
}

static uint64_t decision_key(const struct lifetimes *lifetimes, unsigned tenant, uint64_t route)
{
    return random_mix(route + lifetimes->eras[tenant]);
}

/* The key's entry, or else the one of its set that is wanted least. */
static struct held_decision *place_for(const struct lifetimes *lifetimes, uint64_t key)
{
    struct held_decision *set = &lifetimes->decisions[key % DECISION_SETS * DECISION_WAYS];
    struct held_decision *spare = set;
    for (struct held_decision *held = set; held < set + DECISION_WAYS; held++) {
        if (held->key == key)
            return held;
        spare = held->wanted_until < spare->wanted_until ? held : spare;
    }
    return spare;
}

/* It will next be needed when a copy that is fetched now has expired. */
static void renew(const struct server *server, struct held_decision *held)
{
    held->wanted_until = (uint32_t)(server_now(server) / SECOND) + held->lifetime;
}

void lifetimes_obey(struct server *server, unsigned tenant, uint32_t era,
                    struct route_decision decision)
{
    struct lifetimes *lifetimes = &server->lifetimes;
    if (lifetimes->eras[tenant] != era) {
        lifetimes->eras[tenant] = era;
        lifetimes->hits_to_skip[tenant] = 0;
        lifetimes->samplers[tenant] = (struct hit_sampler){.weight = 1, .stride = 1};
    }
    uint64_t key = decision_key(lifetimes, tenant, decision.route);
    struct held_decision *held = place_for(lifetimes, key);
    if (decision.lifetime > 0) {
        *held = (struct held_decision){.key = key, .lifetime = decision.lifetime};
        renew(server, held);
    } else if (held->key == key) {
        *held = (struct held_decision){0};
    }
}

static uint32_t decided_lifetime(struct server *server, unsigned tenant, uint64_t route)
{
    uint64_t key = decision_key(&server->lifetimes, tenant, route);
    struct held_decision *held = place_for(&server->lifetimes, key);
    if (held->key != key)
        return 0;
    renew(server, held);
    return held->lifetime;
}

static void send_sample(struct server *server, const struct route_sample *sample)
{
    if (ring_put(server->lifetimes.ring, sample, sizeof(*sample), 1) == 0)
        counter_increment(&server->counters.lifetime_samples_dropped);
}

/* Never 0, which stands for a digest that is not known. */
static uint64_t digest_of(struct span bytes, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.length, seed) | 1;
}

static struct route_sample sample_of(const struct server *server, const struct key *key,
                                     struct span selector)
{
    uint64_t place = key->digest + ((uint64_t)key->port << 1 | key->is_secure);
    return (struct route_sample){
        .route = lifetimes_route_of(&server->cache->store->secret, key->tenant,
                                    lifetimes_name_in(key->url)),
        .copy = digest_of(selector, place),
        .time = server_now(server),
        .tenant = key->tenant,
    };
}

/* The distance to the next sample is random, so that it falls into step with no pattern of URLs. */
static void plan_next_sample(struct lifetimes *lifetimes, struct hit_sampler *sampler, uint64_t now)
{
    uint64_t gap = now - sampler->sampled_at;
    if (gap < SAMPLE_GAP / 2 || rte_ring_count(lifetimes->ring) > CROWDED)
        sampler->stride = MIN_OF(2 * sampler->stride, LONGEST_STRIDE);
    else if (gap > SAMPLE_GAP)
        sampler->stride = MAX_OF(sampler->stride * SAMPLE_GAP / gap, 1);
    sampler->sampled_at = now;
    sampler->weight = 1 + random_mix(++lifetimes->draws) % (2 * sampler->stride - 1);
}

void lifetimes_sample_hit(struct lifetimes *lifetimes, const struct object *object)
{
    struct server *server = CONTAINER_OF(lifetimes, struct server, lifetimes);
    struct hit_sampler *sampler = &lifetimes->samplers[object->tenant];
    if (sampler->weight == 0 || !tenants_get(server->tenants, object->tenant)->learns_lifetime) {
        lifetimes->hits_to_skip[object->tenant] = UINT32_MAX; /* or until its next era */
        return;
    }
    struct key key = object_key(object);
    struct route_sample sample = sample_of(server, &key, object_selector(object));
    sample.hits = sampler->weight;
    send_sample(server, &sample);
    plan_next_sample(lifetimes, sampler, sample.time);
    lifetimes->hits_to_skip[object->tenant] = sampler->weight - 1;
}

/* False if the response's variant cannot be named. */
static bool describe(const struct fetch *fetch, const struct http_head *response,
                     struct route_sample *sample)
{
    const struct query *query = fetch->query;
    char room[HTTP_MAX_SELECTOR];
    struct text selector = text_in(room, sizeof(room));
    if (http_has(response, HTTP_FIELD_VARY) &&
        !http_write_selector(&selector, response, query_head(query)))
        return false;
    *sample = sample_of(fetch->server, &query->key, text_span(&selector));

    struct span name = lifetimes_name_in(query->key.url);
    sample->name_length = MIN_OF(name.length, ROUTE_NAME_LIMIT);
    sample->is_name_cut = name.length > ROUTE_NAME_LIMIT;
    memcpy(sample->name, name.data, sample->name_length);
    sample->origin_time = MIN_OF(sample->time - MIN_OF(fetch->began, sample->time), UINT32_MAX);
    struct http_validator validator = http_validator_of(response);
    if (validator.strength != HTTP_VALIDATOR_NONE)
        sample->version.validator =
            digest_of(validator.value, response->status == 206 ? 200 : response->status);
    return true;
}

/* Whether it is a stored head that a 304, or the answer to a HEAD, has brought up to date. */
static bool only_renews(const struct fetch *fetch, const struct http_head *response)
{
    return response == &fetch->server->merged_head;
}

/* A body says more than a validator, which may be a template's; but a large one is not waited for.
 */
static bool is_worth_digesting(const struct fetch *fetch, const struct http_head *response,
                               const struct route_sample *sample, uint64_t length)
{
    const struct server *server = fetch->server;
    bool is_large = length != HTTP_LENGTH_UNKNOWN && length > server->settings->slice;
    return !only_renews(fetch, response) && response->status != 206 &&
           !(is_large && sample->version.validator);
}

static void report(const struct fetch *fetch, const struct http_head *response,
                   const struct route_sample *sample)
{
    struct query *query = fetch->query;
    uint64_t length = http_content_length(response);
    lifetimes_end_body(query, false);
    if (is_worth_digesting(fetch, response, sample, length))
        query->watch = malloc(sizeof(*query->watch));
    if (!query->watch) {
        send_sample(fetch->server, sample);
        return;
    }
    *query->watch = (struct body_watch){.sample = *sample, .length = length};
    XXH64_reset(&query->watch->digest, response->status);
}

void lifetimes_see_body(const struct query *query, struct span bytes)
{
    struct body_watch *watch = query->watch;
    if (!watch)
        return;
    watch->seen += bytes.length;
    XXH64_update(&watch->digest, bytes.data, bytes.length);
}

void lifetimes_end_body(struct query *query, bool has_ended)
{
    struct body_watch *watch = query->watch;
    if (!watch)
        return;
    if (watch->length == HTTP_LENGTH_UNKNOWN ? has_ended : watch->seen == watch->length)
        watch->sample.version.body = XXH64_digest(&watch->digest) | 1;
    send_sample(query->server, &watch->sample);
    free(watch);
    query->watch = NULL;
}

/* Why the response may be meant for one user, though its origin does not say so. */
static enum http_storability check_personal(const struct query *query,
                                            const struct http_head *response,
                                            const struct http_directives *directives)
{
    if (query->rules.authorized)
        return HTTP_UNSTORABLE_AUTHORIZATION;
    bool sets_cookie = response->present & (HTTP_BIT(SET_COOKIE) | HTTP_BIT(SET_COOKIE2));
    bool sent_cookie = http_next_named(query_head(query), SPAN("cookie"), NULL) != NULL;
    return sets_cookie || (sent_cookie && !http_given(directives, HTTP_PUBLIC))
               ? HTTP_UNSTORABLE_COOKIE
               : HTTP_STORABLE;
}

/*
 * Without a lifetime, a response with a validator can still save its body's next transfer, and is
 * never stale. That is given up once validating has failed, for as long as the URL stays busy.
 */
static bool is_worth_validating(const struct fetch *fetch, const struct http_head *response,
                                const struct route_sample *sample)
{
    if (!sample->version.validator || fetch->stale)
        return sample->version.validator && only_renews(fetch, response);
    return hints_get_cause(fetch->server->cache->store->hints, fetch->query->key.digest,
                           sample->time) != HTTP_UNSTORABLE_LEARNED;
}

/* For a response that states no lifetime: gives it one, or says why it is not stored. */
static enum http_storability choose(const struct fetch *fetch, const struct http_head *response,
                                    uint64_t *lifetime)
{
    struct http_directives directives;
    http_read_response_directives(response, &directives);
    *lifetime = 0;
    enum http_storability personal = check_personal(fetch->query, response, &directives);
    if (personal != HTTP_STORABLE || http_given(&directives, HTTP_NO_CACHE) ||
        http_list_contains(http_list_of(response, HTTP_FIELD_PRAGMA), SPAN("no-cache")))
        return personal;

    struct route_sample sample;
    if (!describe(fetch, response, &sample))
        return HTTP_UNSTORABLE_VARY;
    sample.lifetime = decided_lifetime(fetch->server, sample.tenant, sample.route);
    report(fetch, response, &sample);
    *lifetime = sample.lifetime * SECOND;
    return sample.lifetime > 0 || is_worth_validating(fetch, response, &sample)
               ? HTTP_STORABLE
               : HTTP_UNSTORABLE_LEARNED;
}

enum http_storability lifetimes_assess(const struct fetch *fetch, const struct http_head *response,
                                       struct http_exchange exchange,
                                       struct http_freshness *freshness)
{
    enum http_storability ordinary = http_assess(response, &exchange, freshness);
    bool is_permitted = ordinary == HTTP_STORABLE || ordinary == HTTP_UNSTORABLE_NO_LIFETIME;
    bool is_slice = fetch->run.sliced != NULL;
    if (!is_permitted || freshness->stated || is_slice)
        return ordinary;
    enum http_storability chosen = choose(fetch, response, &exchange.lifetime);
    if (query_tenant(fetch->query)->learns_in_shadow)
        return ordinary;
    exchange.has_lifetime = true;
    return chosen == HTTP_STORABLE ? http_assess(response, &exchange, freshness) : chosen;
}
