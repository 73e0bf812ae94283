#include "tools/sim/routing/mesh.h"

#include <errno.h>
#include <stdlib.h>

#define SHORTEST_ROUND_TRIP MILLISECOND
#define LONGEST_ROUND_TRIP (10 * MILLISECOND)

static unsigned place_over(const struct mesh_cache *cache, unsigned link)
{
    return (cache->place + link) % MESH_WIDTH;
}

static bool is_at_top(const struct mesh *mesh, const struct mesh_cache *cache)
{
    return cache->level + 1 == mesh->params->levels;
}

/* The page's place in the cache, or the count of those held. */
static unsigned find_page(const struct mesh_cache *cache, struct mesh_page page)
{
    unsigned at = 0;
    while (at < cache->held_count && memcmp(&cache->held[at], &page, sizeof(page)) != 0)
        at++;
    return at;
}

static void use_page(struct mesh_cache *cache, struct mesh_page page)
{
    unsigned at = MIN_OF(find_page(cache, page), MESH_CACHE_OBJECTS - 1);
    cache->held_count = MAX_OF(cache->held_count, at + 1);
    memmove(&cache->held[1], &cache->held[0], at * sizeof(page));
    cache->held[0] = page;
}

static struct mesh_answer fetch_from_origin(struct mesh *mesh, const struct mesh_cache *cache,
                                            struct mesh_page page)
{
    for (unsigned link = 0; link < cache->link_count; link++) {
        if (place_over(cache, link) == page.origin) {
            mesh->now += cache->round_trips[link];
            return (struct mesh_answer){true, true, {.points = mesh->origin_reward}};
        }
    }
    return MESH_CANNOT_SERVE;
}

static struct mesh_answer serve(struct mesh *mesh, struct mesh_cache *cache, struct mesh_page page)
{
    struct mesh_answer answer = {true, true, {.points = REWARD_HIT, .is_hit = true}};
    if (find_page(cache, page) < cache->held_count)
        mesh->tally->hits++;
    else if (is_at_top(mesh, cache))
        answer = fetch_from_origin(mesh, cache, page);
    else
        answer = mesh->forward(mesh, cache, page);
    if (answer.is_served)
        use_page(cache, page);
    return answer;
}

struct mesh_answer mesh_ask(struct mesh *mesh, const struct mesh_cache *cache, unsigned link,
                            struct mesh_page page)
{
    struct mesh_cache *parent = &mesh->caches[cache->level + 1][place_over(cache, link)];
    mesh->now += cache->round_trips[link];
    mesh->tally->attempts++;
    if (parent->is_dead)
        return (struct mesh_answer){.reward.points = REWARD_CANNOT_SERVE};
    return serve(mesh, parent, page);
}

/* Whether live caches lead from this one to the origin, or to a copy. It asks no router. */
static bool has_route(const struct mesh *mesh, unsigned entry, struct mesh_page page)
{
    unsigned reached = 1U << entry;
    for (unsigned level = 0; level < mesh->params->levels; level++) {
        unsigned above = 0;
        for (unsigned place = 0; place < MESH_WIDTH; place++) {
            const struct mesh_cache *cache = &mesh->caches[level][place];
            if (!(reached >> place & 1) || cache->is_dead)
                continue;
            if (find_page(cache, page) < cache->held_count)
                return true;
            for (unsigned link = 0; link < cache->link_count; link++)
                above |= 1U << place_over(cache, link);
        }
        reached = above;
    }
    return reached >> page.origin & 1;
}

static int add_cache(struct mesh *mesh, unsigned level, unsigned place, struct random *world)
{
    static const uint64_t identities[MESH_MAX_LINKS] = {0, 1, 2};
    struct mesh_cache *cache = &mesh->caches[level][place];
    *cache = (struct mesh_cache){level, place, .link_count = 2 + random_below(world, 2)};
    for (unsigned link = 0; link < cache->link_count; link++)
        cache->round_trips[link] =
            SHORTEST_ROUND_TRIP + random_below(world, LONGEST_ROUND_TRIP - SHORTEST_ROUND_TRIP);
    for (unsigned origin = 0; origin < MESH_WIDTH && mesh->forward == production_forward; origin++)
        if (!(cache->routers[origin] =
                  router_create(ROUTER_Q_ROUTING, identities, cache->link_count)))
            return -ENOMEM;
    return 0;
}

static void kill_caches(struct mesh *mesh, struct random *world)
{
    for (uint64_t killed = 0; killed < mesh->params->outages;) {
        unsigned level = 1 + random_below(world, mesh->params->levels - 1);
        struct mesh_cache *cache = &mesh->caches[level][random_below(world, MESH_WIDTH)];
        killed += !cache->is_dead;
        cache->is_dead = true;
    }
}

static void play_request(struct mesh *mesh, struct random *world)
{
    unsigned entry = random_below(world, MESH_WIDTH);
    struct mesh_page page = {.origin = random_below(world, MESH_WIDTH)};
    page.number = random_below(world, MESH_PAGES);
    bool is_routable = has_route(mesh, entry, page);
    uint64_t began = mesh->now;
    bool is_served = serve(mesh, &mesh->caches[0][entry], page).is_served;
    mesh->tally->failures += !is_served;
    mesh->tally->avoidable += !is_served && is_routable;
    mesh->tally->time += mesh->now - began;
}

int mesh_run(const struct mesh_params *params, enum mesh_router router, struct mesh_tally *periods)
{
    struct mesh *mesh = calloc(1, sizeof(*mesh));
    if (!mesh)
        return -ENOMEM;
    struct random world = random_seeded(params->seed);
    mesh->params = params;
    mesh->forward = router == MESH_REFERENCE ? reference_forward : production_forward;
    /* The reference form values an origin's answer as it does a hit. */
    mesh->origin_reward = router == MESH_REFERENCE ? REWARD_HIT : REWARD_ORIGIN;
    mesh->random = random_seeded(random_next(&world));

    int result = 0;
    unsigned cache_count = params->levels * MESH_WIDTH;
    for (unsigned i = 0; i < cache_count && result == 0; i++)
        result = add_cache(mesh, i / MESH_WIDTH, i % MESH_WIDTH, &world);
    for (uint64_t request = 0; request < params->requests && result == 0; request++) {
        if (request == params->requests / 2)
            kill_caches(mesh, &world);
        mesh->tally = &periods[request / MESH_PERIOD];
        play_request(mesh, &world);
    }
    for (unsigned i = 0; i < cache_count; i++)
        for (unsigned origin = 0; origin < MESH_WIDTH; origin++)
            router_release(mesh->caches[i / MESH_WIDTH][i % MESH_WIDTH].routers[origin]);
    free(mesh);
    return result;
}
