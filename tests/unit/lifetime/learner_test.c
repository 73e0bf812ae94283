/* The learner as its users see it: samples in, decisions out, and its saved form. */
#include <criterion/criterion.h>

#include "controlplane/lifetime/state.h"

#define HOUR (3600 * SECOND)

enum {
    STILL = 'a',
    RESTLESS,
    HOURLY
};

/* A learner with a worker's view of three routes, whose digests are their one-letter names. */
static struct lifetime_learner *learner;
static uint64_t now;
static struct {
    uint32_t lifetime;
    uint64_t expires;
} routes[128];

static uint64_t digest_of(const void *context UNUSED, struct span name)
{
    return name.length ? (unsigned char)name.data[0] % COUNT_OF(routes) : 0;
}

static void work(void)
{
    do {
        while (lifetime_train(learner, now))
            continue;
        struct route_decision decisions[8];
        for (unsigned i = lifetime_decide(learner, now, decisions, COUNT_OF(decisions)); i-- > 0;)
            routes[decisions[i].route % COUNT_OF(routes)].lifetime = decisions[i].lifetime;
    } while (lifetime_is_deciding(learner));
}

static void fetch(uint64_t route, uint64_t copy, struct route_version version)
{
    lifetime_observe(learner,
                     &(struct route_sample){.route = route,
                                            .copy = copy,
                                            .time = now,
                                            .version = version,
                                            .lifetime = routes[route % COUNT_OF(routes)].lifetime,
                                            .name_length = 1,
                                            .name = {(char)route}});
}

static void request(uint64_t route, uint64_t version)
{
    if (now < routes[route].expires) {
        lifetime_observe(learner, &(struct route_sample){.route = route, .time = now, .hits = 1});
        return;
    }
    fetch(route, 0, (struct route_version){.validator = version});
    routes[route].expires = now + routes[route].lifetime * SECOND;
}

static void play(uint64_t span, bool are_swapped)
{
    for (uint64_t end = now + span; now < end; now += 30 * SECOND) {
        request(STILL, are_swapped ? now : 1);
        request(RESTLESS, are_swapped ? 1 : now + 1);
        request(HOURLY, now / HOUR + 1);
        work();
    }
}

static struct lifetime_view view_of(uint64_t route)
{
    struct lifetime_view view;
    cr_assert(lifetime_view_route(learner, route, now, &view));
    return view;
}

static void start(void)
{
    learner = lifetime_create(&LIFETIME_DEFAULTS, now);
}

static void end(void)
{
    lifetime_destroy(learner);
}

static void restart_with(const struct lifetime_settings *settings)
{
    struct packer out = {0};
    lifetime_save(learner, now, LIFETIME_MAX_ROUTES, &out);
    lifetime_destroy(learner);
    memset(routes, 0, sizeof(routes));
    now = 0;
    struct unpacker in = {.rest = bytes_span(&out.bytes)};
    learner = lifetime_load(settings, now, &in, &(struct route_namer){digest_of, NULL});
    cr_assert(learner && in.rest.length == 0);
    bytes_release(&out.bytes);
}

TestSuite(learner, .init = start, .fini = end);

Test(learner, routes_get_their_own_lifetimes_keep_them_and_follow_a_change_of_habit)
{
    play(6 * HOUR, false);
    uint32_t hourly = routes[HOURLY].lifetime;
    cr_assert(routes[STILL].lifetime == 3600 && routes[RESTLESS].lifetime == 0);
    cr_assert(hourly >= 60 && hourly <= 900);

    restart_with(&LIFETIME_DEFAULTS);
    cr_assert_not(lifetime_train(learner, now));
    work();
    cr_assert(routes[STILL].lifetime == 3600 && routes[RESTLESS].lifetime == 0);
    cr_assert_eq(routes[HOURLY].lifetime, hourly);

    play(6 * HOUR, true);
    cr_assert(routes[STILL].lifetime == 0 && routes[RESTLESS].lifetime == 3600);
}

Test(learner, another_goal_keeps_the_routes_and_another_time_scale_does_not)
{
    fetch(STILL, 0, (struct route_version){1, 0});
    struct lifetime_settings settings = LIFETIME_DEFAULTS;
    settings.stale_price = 0;
    settings.ceiling = 100 * SECOND;
    restart_with(&settings);
    work();
    cr_assert_eq(routes[STILL].lifetime, 100);
    cr_assert_gt(view_of(STILL).confidence, 0.9);

    routes[STILL].lifetime = 0; /* the worker has lost it */
    fetch(STILL, 0, (struct route_version){1, 0});
    work();
    cr_assert_eq(routes[STILL].lifetime, 100);

    settings.time_scale = 2;
    restart_with(&settings);
    cr_assert_eq(lifetime_figures_of(learner).routes, 0);
}

Test(learner, only_the_same_copy_shows_a_change_and_a_body_outranks_a_validator)
{
    for (unsigned i = 0; i < 1000; i++, now += SECOND)
        fetch(STILL, i % 50, (struct route_version){.body = i % 50 + 1});
    cr_assert(view_of(STILL).changes == 0 && view_of(STILL).revalidations > 30);
    cr_assert_lt(view_of(STILL).features.requests_a_minute, 3);

    const struct {
        struct route_version version;
        uint64_t changes;
    } steps[] = {{{1, 1}, 0}, {{2, 1}, 0}, {{2, 0}, 0}, {{2, 2}, 1}, {{0, 0}, 1}, {{3, 0}, 2}};
    for (unsigned i = 0; i < COUNT_OF(steps); i++) {
        fetch(RESTLESS, 0, steps[i].version);
        cr_assert_eq(view_of(RESTLESS).changes, steps[i].changes, "step %u", i);
    }
}

Test(learner, a_flood_of_routes_stays_within_the_table_and_spares_the_busy)
{
    struct lifetime_settings settings = LIFETIME_DEFAULTS;
    settings.routes = 64;
    settings.reward = LIFETIME_REFERENCE;
    restart_with(&settings);
    for (uint64_t i = 0; i < 5000; i++, now += MILLISECOND) {
        fetch(STILL, 0, (struct route_version){1, 0});
        fetch(1000 + i, 0, (struct route_version){1, 0});
        if (i % 100 == 99)
            work();
    }
    struct lifetime_figures figures = lifetime_figures_of(learner);
    cr_assert(figures.routes == 64 && figures.routes_dropped == 5001 - 64);
    for (unsigned action = 1; action < LIFETIME_ACTIONS; action++)
        figures.routes_by_action[0] += figures.routes_by_action[action];
    cr_assert_eq(figures.routes_by_action[0], 64);
    cr_assert_eq(view_of(STILL).features.requests, 5000);
}

Test(learner, the_reference_form_learns_to_cache_even_what_always_changes)
{
    struct lifetime_settings settings = LIFETIME_DEFAULTS;
    settings.reward = LIFETIME_REFERENCE;
    restart_with(&settings);
    unsigned uncached = 0;
    for (unsigned i = 0; i < 4000; i++, now += SECOND) {
        fetch(RESTLESS, 0, (struct route_version){i + 1, 0});
        work();
        uncached += i >= 2000 && routes[RESTLESS].lifetime == 0;
    }
    cr_assert(uncached > 20 && uncached < 70, "%u: a fifth of a tenth explores so", uncached);
    struct lifetime_features features = view_of(RESTLESS).features;
    struct neural_pass pass;
    cr_assert(trainer_evaluate(&learner->trainer, &features, &pass));
    cr_assert_lt(pass.chances[0], 0.05);
}

Test(learner, a_network_that_gives_no_number_decides_nothing_and_is_trained_afresh)
{
    play(HOUR, false);
    uint32_t lifetime = routes[STILL].lifetime;
    learner->trainer.network.weights.layers.first[4][7] = NAN;
    fetch(STILL, 0, (struct route_version){1, 0});
    cr_assert_eq(lifetime_decide(learner, now, &(struct route_decision){0}, 1), 0);
    struct lifetime_figures figures = lifetime_figures_of(learner);
    cr_assert(figures.network_faults == 1 && !figures.is_ready);
    cr_assert_eq(view_of(STILL).lifetime, lifetime);
    work();
    cr_assert(routes[STILL].lifetime > 0 && isfinite(view_of(STILL).confidence));
}

static bool loads(struct span saved)
{
    struct lifetime_settings settings = LIFETIME_DEFAULTS;
    settings.routes = 4;
    struct unpacker in = {.rest = saved};
    struct lifetime_learner *loaded =
        lifetime_load(&settings, 0, &in, &(struct route_namer){digest_of, NULL});
    cr_assert_eq(in.failed, !loaded);
    if (loaded) {
        lifetime_decide(loaded, 0, (struct route_decision[4]){0}, 4);
        for (uint32_t i = 0; i < lifetime_figures_of(loaded).routes; i++) {
            struct lifetime_view view = lifetime_view_at(loaded, i, 0);
            cr_assert(isfinite(view.confidence + view.expected.stale + view.features.change_rate));
        }
    }
    lifetime_destroy(loaded);
    return !in.failed;
}

Test(learner, damaged_bytes_are_refused_or_harmless)
{
    play(HOUR / 4, false);
    struct packer out = {0};
    lifetime_save(learner, now, LIFETIME_MAX_ROUTES, &out);
    struct span saved = bytes_span(&out.bytes);
    cr_assert(loads(saved));
    for (size_t length = 0; length < saved.length; length += 1 + (saved.length - length) / 4)
        cr_assert_not(loads((struct span){saved.data, length}));

    /* Every place in the settings and the routes, and some in the network, in turn gets a NaN. */
    unsigned refused = 0;
    for (size_t at = 0; at + 4 <= saved.length;
         at += at < 48 || at + 2500 > saved.length ? 3 : 1996) {
        char kept[4];
        memcpy(kept, out.bytes.data + at, sizeof(kept));
        memset(out.bytes.data + at, 0xff, sizeof(kept));
        bool is_loaded = loads(saved);
        cr_assert(!is_loaded || at < 48 || at + 2500 > saved.length);
        refused += !is_loaded;
        memcpy(out.bytes.data + at, kept, sizeof(kept));
    }
    cr_assert_gt(refused, 100);
    bytes_release(&out.bytes);
}
