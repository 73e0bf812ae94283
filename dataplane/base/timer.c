#include "dataplane/base/timer.h"

#define LEVEL_BITS 6
#define HORIZON_TICKS ((uint64_t)(WHEEL_SLOTS - 2) << (LEVEL_BITS * (WHEEL_LEVELS - 1)))

void wheel_init(struct wheel *wheel, uint64_t now)
{
    wheel->now = now;
    wheel->tick = now >> WHEEL_TICK_SHIFT;
    for (unsigned level = 0; level < WHEEL_LEVELS; level++) {
        wheel->occupied[level] = 0;
        for (unsigned slot = 0; slot < WHEEL_SLOTS; slot++)
            list_init(&wheel->slots[level][slot]);
    }
}

void wheel_insert(struct wheel *wheel, struct timer *timer)
{
    uint64_t tick = (timer->deadline >> WHEEL_TICK_SHIFT) +
                    ((timer->deadline & ((1U << WHEEL_TICK_SHIFT) - 1)) != 0);
    tick = MAX_OF(tick, wheel->tick + 1);
    tick = MIN_OF(tick, wheel->tick + HORIZON_TICKS);

    unsigned level = 0;
    uint64_t present = wheel->tick;
    while (tick - present >= WHEEL_SLOTS) {
        tick >>= LEVEL_BITS;
        present >>= LEVEL_BITS;
        level++;
    }
    list_append(&wheel->slots[level][tick % WHEEL_SLOTS], &timer->link);
    wheel->occupied[level] |= 1ULL << (tick % WHEEL_SLOTS);
}

/* The tick at which the next occupied slot of any level comes round. */
static uint64_t next_busy_tick(const struct wheel *wheel)
{
    uint64_t earliest = NEVER;
    for (unsigned level = 0; level < WHEEL_LEVELS; level++) {
        uint64_t occupied = wheel->occupied[level];
        if (occupied == 0)
            continue;
        uint64_t first = (wheel->tick >> (LEVEL_BITS * level)) + 1;
        unsigned turn = first % WHEEL_SLOTS;
        occupied = occupied >> turn | occupied << ((WHEEL_SLOTS - turn) % WHEEL_SLOTS);
        uint64_t tick = (first + __builtin_ctzll(occupied)) << (LEVEL_BITS * level);
        earliest = MIN_OF(earliest, tick);
    }
    return earliest;
}

uint64_t wheel_next_deadline(const struct wheel *wheel)
{
    uint64_t tick = next_busy_tick(wheel);
    return tick == NEVER ? NEVER : tick << WHEEL_TICK_SHIFT;
}

static unsigned run_tick(struct wheel *wheel)
{
    struct list due;
    list_init(&due);
    uint64_t position = wheel->tick;
    for (unsigned level = 0; level < WHEEL_LEVELS; level++, position >>= LEVEL_BITS) {
        unsigned slot = position % WHEEL_SLOTS;
        list_splice(&due, &wheel->slots[level][slot]);
        wheel->occupied[level] &= ~(1ULL << slot);
        if (slot != 0)
            break;
    }

    unsigned fired = 0;
    for (struct list *link; (link = list_pop(&due));) {
        struct timer *timer = CONTAINER_OF(link, struct timer, link);
        if (timer->deadline > wheel->tick << WHEEL_TICK_SHIFT) {
            wheel_insert(wheel, timer);
        } else {
            timer->fire(timer);
            fired++;
        }
    }
    return fired;
}

unsigned wheel_advance(struct wheel *wheel, uint64_t now)
{
    uint64_t target = now >> WHEEL_TICK_SHIFT;
    unsigned fired = 0;
    wheel->now = now;
    while (wheel->tick < target) {
        uint64_t busy = next_busy_tick(wheel);
        wheel->tick = MIN_OF(busy, target);
        if (busy <= target)
            fired += run_tick(wheel);
    }
    return fired;
}
