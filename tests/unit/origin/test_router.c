/* The router in virtual time: what it learns, whom it blames, and what it keeps. */
#include <criterion/criterion.h>

#include "controlplane/routing/estimates.h"
#include "dataplane/origin/routing/search.h"

#define ORIGIN 4
#define MOST_CLIENTS 16

enum conduct {
    ANSWERS,
    DEAD,
    REFUSES,
    HANGS,
};

static struct world {
    struct router *router;
    struct random random;
    uint64_t now;
    struct {
        enum conduct conduct;
        uint64_t delay;
        double hit_ratio;
        unsigned asked;
        unsigned answered;
    } servers[ORIGIN + 1];
} world;

static const uint64_t identities[] = {11, 22, 33, 44};

static void begin(enum router_policy policy, unsigned count, uint64_t seed)
{
    router_release(world.router);
    world = (struct world){router_create(policy, identities, count), .random = random_seeded(seed)};
    for (unsigned i = 0; i <= ORIGIN; i++)
        world.servers[i].delay = MILLISECOND;
}

static void end(void)
{
    for (unsigned i = 0; i < world.router->count; i++)
        cr_expect_eq(world.router->parents[i]->in_flight, 0);
    router_release(world.router);
}

TestSuite(router, .fini = end);

struct client {
    struct search search;
    int server; /* negative between requests */
    uint64_t due;
};

static bool ask_next(struct client *client)
{
    client->server = search_next(&client->search, &world.random, world.now);
    if (client->server == SEARCH_NONE && client->search.stage == SEARCH_LAST_RESORT)
        return false;
    client->server = client->server == SEARCH_NONE ? ORIGIN : client->server;
    world.servers[client->server].asked++;
    double delay = (double)world.servers[client->server].delay;
    client->due = world.now + (world.servers[client->server].conduct == HANGS
                                   ? 5 * SECOND
                                   : (uint64_t)(delay * (0.7 + 0.6 * random_unit(&world.random))));
    return true;
}

/* Whether the request is over. */
static bool take_outcome(struct client *client)
{
    static const enum search_failure failures[] = {
        [DEAD] = SEARCH_UNREACHABLE, [REFUSES] = SEARCH_REFUSED, [HANGS] = SEARCH_SILENT};
    enum conduct conduct = world.servers[client->server].conduct;
    bool is_hit = random_unit(&world.random) < world.servers[client->server].hit_ratio;
    bool is_answer = conduct == ANSWERS || (client->server == ORIGIN && conduct == REFUSES);
    if (client->server == ORIGIN)
        search_origins_ended(&client->search, conduct == ANSWERS, world.now);
    else if (conduct == ANSWERS)
        search_answered(&client->search,
                        (struct reward){.points = is_hit ? REWARD_HIT : REWARD_ORIGIN}, true,
                        world.now);
    else
        search_failed(&client->search, failures[conduct], world.now);
    world.servers[client->server].answered += is_answer;
    return is_answer || !ask_next(client);
}

/* So many requests, by clients that each send the next when the last is answered. */
static void play(unsigned requests, unsigned client_count)
{
    struct client clients[MOST_CLIENTS];
    for (unsigned i = 0; i <= ORIGIN; i++)
        world.servers[i].asked = world.servers[i].answered = 0;
    for (unsigned i = 0; i < client_count; i++)
        clients[i] = (struct client){.server = -1, .due = world.now};
    for (unsigned begun = 0, ended = 0; ended < requests;) {
        struct client *next = clients;
        for (unsigned i = 1; i < client_count; i++)
            next = clients[i].due < next->due ? &clients[i] : next;
        world.now = next->due;
        if (next->server >= 0 && !take_outcome(next))
            continue;
        ended += next->search.router != NULL;
        *next = (struct client){.server = -1, .due = NEVER};
        if (begun < requests) {
            next->search = search_start(world.router, random_mix(begun++));
            ask_next(next);
        }
    }
}

Test(router, finds_the_fast_parent_and_follows_a_swap)
{
    for (uint64_t seed = 0; seed < 40; seed++) {
        unsigned clients = seed % 2 ? MOST_CLIENTS : 1;
        begin(ROUTER_Q_ROUTING, 3, seed);
        world.servers[0].conduct = DEAD;
        world.servers[1].delay = 20 * MILLISECOND;
        play(200, clients);
        cr_assert_geq(world.servers[2].answered, 180, "seed %lu", seed);
        cr_assert_eq(world.servers[ORIGIN].asked, 0);

        world.servers[1].delay = MILLISECOND;
        world.servers[2].delay = 20 * MILLISECOND;
        play(500, clients);
        cr_assert_geq(world.servers[1].answered, 450, "seed %lu", seed);
    }
}

Test(router, a_stall_in_the_first_sample_is_soon_outweighed)
{
    begin(ROUTER_Q_ROUTING, 2, 1);
    world.servers[0].delay = 400 * MILLISECOND;
    world.servers[1].delay = 50 * MILLISECOND;
    play(2, 1);
    world.servers[0].delay = MILLISECOND;
    play(198, 1);
    cr_assert_geq(world.servers[0].answered, 185);
}

Test(router, never_stops_exploring)
{
    begin(ROUTER_Q_ROUTING, 2, 1);
    world.servers[0].delay = 10 * MILLISECOND;
    world.servers[1].delay = 200 * MILLISECOND;
    play(20000, 1);
    cr_assert_lt(world.servers[1].asked, 400);
    world.servers[1].delay = MILLISECOND;
    play(300, 1);
    play(100, 1);
    cr_assert_geq(world.servers[1].answered, 90);
}

Test(router, prefers_hits)
{
    begin(ROUTER_Q_ROUTING, 2, 1);
    world.servers[0].hit_ratio = 0.1;
    world.servers[1].hit_ratio = 0.9;
    play(1000, 1);
    cr_assert_geq(world.servers[1].answered, 900);
}

Test(router, spreads_load_over_equals)
{
    begin(ROUTER_Q_ROUTING, 4, 1);
    play(4000, MOST_CLIENTS);
    for (unsigned i = 0; i < 4; i++)
        cr_assert_geq(world.servers[i].answered, 700);
}

Test(router, a_dead_parent_is_seldom_tried_and_is_found_again)
{
    begin(ROUTER_Q_ROUTING, 2, 1);
    world.servers[0].conduct = DEAD;
    world.servers[1].delay = 10 * MILLISECOND;
    play(2000, 1);
    cr_assert_leq(world.servers[0].asked, 14, "a pause of 2 s, in 20 s");
    cr_assert(router_parent_is_down(world.router->parents[0]));
    world.servers[0].conduct = ANSWERS;
    play(210, 1);
    play(100, 1);
    cr_assert_geq(world.servers[0].answered, 90);
}

Test(router, a_parent_that_hangs_loses_its_traffic_before_it_times_out)
{
    begin(ROUTER_Q_ROUTING, 2, 1);
    world.servers[1].delay = 5 * MILLISECOND;
    play(100, 1);
    world.servers[0].conduct = HANGS;
    struct client waiting = {.search = search_start(world.router, 0)};
    world.router->parents[1]->chosen_at = world.router->tenant->decisions;
    ask_next(&waiting);
    cr_assert_eq(waiting.server, 0);
    world.now += SECOND;
    play(50, 1);
    cr_assert_eq(world.servers[0].asked, 0);
    search_abandon(&waiting.search);
}

Test(router, an_origins_trouble_is_not_held_against_the_parents)
{
    for (enum conduct conduct = REFUSES; conduct <= HANGS; conduct++) {
        begin(ROUTER_Q_ROUTING, 4, 1);
        play(8, 1);
        for (unsigned i = 0; i <= ORIGIN; i++)
            world.servers[i].conduct = conduct;
        play(20, 1);
        unsigned asked = 0;
        for (unsigned i = 0; i < 4; i++) {
            cr_assert_not(router_parent_is_down(world.router->parents[i]));
            cr_assert_gt(world.router->parents[i]->q, 300);
            asked += world.servers[i].asked;
        }
        cr_assert_eq(asked, 20 * 3, "only so many are asked");

        world.servers[ORIGIN].conduct = ANSWERS;
        play(8, 1);
        play(1, 1);
        cr_assert_eq(world.servers[ORIGIN].answered, 1);
        for (unsigned i = 0; i < 4; i++)
            cr_assert(router_parent_is_down(world.router->parents[i]));
    }
}

Test(router, without_an_origin_even_a_parent_that_is_down_is_asked)
{
    begin(ROUTER_Q_ROUTING, 4, 1);
    for (unsigned i = 0; i <= ORIGIN; i++)
        world.servers[i].conduct = DEAD;
    play(1, 1);
    world.servers[3].conduct = ANSWERS;
    play(1, 1);
    cr_assert_eq(world.servers[ORIGIN].asked, 1);
    cr_assert_eq(world.servers[3].answered, 1);
}

static uint64_t owner_of(struct router *router, uint64_t key)
{
    struct search search = search_start(router, key);
    int parent = search_next(&search, &world.random, world.now);
    search_abandon(&search);
    return router->parents[parent]->identity;
}

Test(router, a_hash_is_even_and_a_lost_parent_moves_only_its_own_keys)
{
    begin(ROUTER_CONSISTENT_HASH, 4, 1);
    struct router *shorter = router_create(ROUTER_CONSISTENT_HASH, (uint64_t[]){44, 11, 33}, 3);
    struct router *ailing = router_create(ROUTER_CONSISTENT_HASH, identities, 4);
    ailing->parents[1]->pauses = 1;
    ailing->parents[1]->trial_at = NEVER;
    unsigned shares[5] = {0};
    for (uint64_t i = 0; i < 8000; i++) {
        uint64_t key = random_mix(i);
        uint64_t owner = owner_of(world.router, key);
        shares[owner / 11]++;
        cr_assert(owner == 22 || owner_of(shorter, key) == owner);
        cr_assert_eq(owner_of(ailing, key), owner_of(shorter, key));
    }
    for (unsigned i = 1; i <= 4; i++)
        cr_assert(shares[i] > 1850 && shares[i] < 2150);
    cr_assert_eq(router_hash(SPAN("")), 0x2d06800538d394c2, "XXH3, in every release");
    router_release(shorter);
    router_release(ailing);
}

Test(router, a_new_list_inherits_what_samples)
{
    begin(ROUTER_Q_ROUTING, 2, 1);
    play(10, 1);
    router_note_write(world.router, 0xfeed0000beef, world.now);
    double q = world.router->parents[1]->q;
    struct router *next = router_create(ROUTER_Q_ROUTING, identities + 1, 2);
    router_inherit(next, world.router);
    router_release(world.router);
    world.router = next;
    cr_assert(next->parents[0]->samples && next->parents[0]->q == q);
    cr_assert_not(next->parents[1]->samples);
    cr_assert(router_is_written(next, 0xfeed0000beef, world.now + 3500 * SECOND));
    cr_assert_not(router_is_written(next, 0xfeed0000beef, world.now + 3601 * SECOND));
    cr_assert_not(router_is_written(next, 0xface0000beef, world.now));
}

Test(router, estimates_are_restored_whole_or_not_at_all)
{
    begin(ROUTER_Q_ROUTING, 3, 1);
    world.servers[0].conduct = DEAD;
    play(10, 1);
    struct tenant_settings tenant = {"a", .origins.parents = {.count = 3, .router = world.router}};
    struct packer out = {0};
    estimates_save(&tenant, 1, &out);

    struct router *next = tenant.origins.parents.router =
        router_create(ROUTER_Q_ROUTING, (uint64_t[]){33, 11, 22}, 3);
    struct error error;
    struct span saved = bytes_span(&out.bytes);
    cr_assert_lt(estimates_load(&tenant, 1, (struct span){saved.data, saved.length - 1}, &error),
                 0);
    out.bytes.data[saved.length - 9] ^= 0x01; /* the last Q's exponent */
    cr_assert_lt(estimates_load(&tenant, 1, saved, &error), 0);
    cr_assert_not(next->parents[2]->samples);
    out.bytes.data[saved.length - 9] ^= 0x01;

    cr_assert_eq(estimates_load(&tenant, 1, saved, &error), 0);
    cr_assert(next->parents[0]->samples && next->parents[0]->q == world.router->parents[2]->q);
    cr_assert_not(next->parents[1]->samples, "it was down");
    router_release(next);
    bytes_release(&out.bytes);
}
