#include <criterion/criterion.h>

#include "dataplane/base/random.h"
#include "dataplane/base/timer.h"

#define TICK (1U << WHEEL_TICK_SHIFT)

struct probe {
    struct timer timer;
    struct wheel *wheel;
    uint64_t due; /* NEVER when not armed */
    unsigned fired;
};

static void on_fire(struct timer *timer)
{
    struct probe *probe = CONTAINER_OF(timer, struct probe, timer);
    cr_assert_geq(probe->wheel->now, probe->due, "fired early, or after it was cancelled");
    probe->due = NEVER;
    probe->fired++;
}

static uint64_t any_duration(struct random *random)
{
    return random_below(random, 1ULL << random_below(random, 44));
}

Test(timer, fires_on_time_at_every_scale_whatever_is_moved_or_cancelled)
{
    struct random random = random_seeded(1);
    struct wheel wheel;
    struct probe probes[64];
    unsigned fired = 0;
    wheel_init(&wheel, 123456789);
    for (size_t i = 0; i < COUNT_OF(probes); i++) {
        probes[i] = (struct probe){.wheel = &wheel, .due = NEVER};
        timer_init(&probes[i].timer, on_fire);
    }
    for (unsigned step = 0; step < 20000; step++) {
        struct probe *probe = &probes[random_below(&random, COUNT_OF(probes))];
        if (random_below(&random, 8) == 0) {
            timer_cancel(&probe->timer);
            probe->due = NEVER;
        } else {
            probe->due = wheel.now + any_duration(&random);
            timer_arm(&wheel, &probe->timer, probe->due);
        }
        fired += wheel_advance(&wheel, wheel.now + any_duration(&random) / 1024);
        uint64_t earliest = NEVER;
        for (size_t i = 0; i < COUNT_OF(probes); i++)
            earliest = MIN_OF(earliest, probes[i].due);
        if (earliest != NEVER) {
            cr_assert_gt(earliest + TICK, wheel.now, "a timer is overdue");
            cr_assert_leq(wheel_next_deadline(&wheel), earliest + TICK);
        }
    }
    cr_assert_gt(fired, 5000);
}

Test(timer, an_empty_wheel_has_no_deadline)
{
    struct wheel wheel;
    wheel_init(&wheel, 0);
    cr_assert_eq(wheel_next_deadline(&wheel), NEVER);
    cr_assert_eq(wheel_advance(&wheel, 3600 * SECOND), 0);
}
