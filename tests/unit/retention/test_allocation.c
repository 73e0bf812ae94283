/* What retention frees goes to other tenants: guided-sarsa on a model of a cache with idle times.
 */
#include <criterion/criterion.h>

#include "controlplane/allocation/allocator.h"
#include "dataplane/base/clock.h"
#include "dataplane/base/random.h"

#define SLOTS 100
#define OBJECTS_IN_SLOT 4

enum {
    KEEPER, /* has a few hot objects, and a loop that comes round every LOOP_SECONDS */
    RIVAL,  /* could use the whole cache, but gains less from a slot than the loop does */
};

#define HOT_OBJECTS 20
#define LOOP_SECONDS 20
#define LOOP_RATE 12
#define RIVAL_OBJECTS 800
#define RIVAL_RATE 20

struct scene {
    struct allocator *allocator;
    struct tenant_figures figures[2];
    struct random random;
    unsigned second;
    unsigned idle;
};

static struct scene scene_make(unsigned idle)
{
    struct allocation_tenant tenants[] = {ALLOCATION_TENANT_DEFAULTS, ALLOCATION_TENANT_DEFAULTS};
    tenants[KEEPER].slots = 75;
    struct allocator_params params = {ALLOCATION_DEFAULTS, SLOTS, OBJECTS_IN_SLOT, 2,
                                      .tenants = tenants};
    struct scene scene = {.allocator = allocator_create(&params, &(struct error){""}),
                          .idle = idle};
    cr_assert(scene.allocator);
    return scene;
}

/* It hits with the chance that its kind of object has of being held. */
static void use(struct scene *scene, unsigned tenant, uint64_t object, double held)
{
    struct key_sample sample = {.digest = random_mix(2 * object + tenant),
                                .size = 1,
                                .bytes = 1,
                                .lifetime = UINT32_MAX,
                                .tenant = tenant,
                                .hit = random_unit(&scene->random) < held};
    struct tenant_figures *figures = &scene->figures[tenant];
    figures->requests++;
    figures->sent_bytes++;
    figures->hits += sample.hit;
    figures->misses += !sample.hit;
    figures->upstream_bytes += !sample.hit;
    allocator_observe(scene->allocator, &sample, 1);
}

static void play(struct scene *scene, unsigned seconds)
{
    allocator_set_idle_time(scene->allocator, KEEPER, scene->idle * SECOND);
    unsigned kept = LOOP_RATE * (scene->idle ? MIN_OF(scene->idle, LOOP_SECONDS) : LOOP_SECONDS);
    unsigned loop = LOOP_RATE * LOOP_SECONDS;
    while (seconds-- > 0) {
        double room = OBJECTS_IN_SLOT * allocator_slots(scene->allocator, KEEPER);
        double rival_room = OBJECTS_IN_SLOT * allocator_slots(scene->allocator, RIVAL);
        for (unsigned i = 0; i < HOT_OBJECTS; i++)
            use(scene, KEEPER, loop + i, room / HOT_OBJECTS);
        for (unsigned i = 0; i < LOOP_RATE; i++)
            use(scene, KEEPER, (scene->second * LOOP_RATE + i) % loop,
                kept < loop ? 0 : (room - HOT_OBJECTS) / loop);
        for (unsigned i = 0; i < RIVAL_RATE; i++)
            use(scene, RIVAL, random_below(&scene->random, RIVAL_OBJECTS),
                rival_room / RIVAL_OBJECTS);
        scene->figures[KEEPER].used_bytes = (uint64_t)MIN_OF(room, HOT_OBJECTS + kept);
        scene->figures[RIVAL].used_bytes = (uint64_t)rival_room;
        allocator_step(scene->allocator, scene->figures, ++scene->second * SECOND);
    }
}

/* What the keeper's curve promises with the whole cache. */
static double least_miss_ratio(const struct scene *scene)
{
    struct allocation_curve_point points[ALLOCATION_CURVE_POINTS];
    unsigned count = allocator_curve(scene->allocator, KEEPER, points);
    cr_assert_gt(count, 0);
    return points[count - 1].miss_ratio;
}

static const double loop_share = (double)LOOP_RATE / (LOOP_RATE + HOT_OBJECTS);

Test(allocation, a_curve_promises_no_hit_that_the_idle_time_forbids)
{
    struct scene scene = scene_make(4);
    play(&scene, 300);
    cr_expect_geq(least_miss_ratio(&scene), loop_share - 1e-6);
    cr_expect_leq(least_miss_ratio(&scene), loop_share + 0.02);
    cr_expect_geq(allocator_slots(scene.allocator, RIVAL), 75);
    cr_expect_geq(allocator_slots(scene.allocator, KEEPER), HOT_OBJECTS / OBJECTS_IN_SLOT);
    allocator_destroy(scene.allocator);
}

Test(allocation, slots_follow_the_idle_time_as_it_changes)
{
    struct scene scene = scene_make(2 * LOOP_SECONDS);
    play(&scene, 300);
    cr_assert_lt(least_miss_ratio(&scene), 0.05);
    cr_assert_geq(allocator_slots(scene.allocator, KEEPER), 60);

    scene.idle = 4;
    play(&scene, 1);
    cr_expect_geq(least_miss_ratio(&scene), loop_share - 0.02, "the promise goes at once");
    play(&scene, 60);
    cr_expect_geq(allocator_slots(scene.allocator, RIVAL), 75);

    scene.idle = 0;
    play(&scene, 900);
    cr_expect_geq(allocator_slots(scene.allocator, KEEPER), 60);
    allocator_destroy(scene.allocator);
}
