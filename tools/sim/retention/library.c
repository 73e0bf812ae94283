#include "tools/sim/retention/library.h"

#include <math.h>

#define HOUR (PRICES_DAY / 24)
#define HOURS_IN_WEEK (7 * 24)

#define FEWEST_PARTS 10
#define MOST_PARTS 1000
#define PART_BYTES (32 * MIB)

#define PEAK_HOUR 21
#define DAILY_SWING 0.8
#define WEEKEND_FACTOR 1.5

/* The chance that a title is watched on an average day, for each level of popularity. */
static const double daily_chances[] = {0.80, 0.50, 0.20, 0.05};

/* Viewings start at the first part, so one time does for all the parts below `end` that no later
 * viewing reached. */
struct viewing {
    unsigned end;
    uint64_t time;
};

struct title {
    unsigned count;
    struct viewing viewings[MOST_PARTS]; /* the latest, and so the shortest, last */
};

/* Averages 1 over the week. */
static double demand_at(unsigned hour)
{
    double weekly = (hour >= 5 * 24 ? WEEKEND_FACTOR : 1) * 7 / (5 + 2 * WEEKEND_FACTOR);
    return weekly * (1 + DAILY_SWING * cos(2 * M_PI * ((double)hour - PEAK_HOUR) / 24));
}

static void watch(struct gaps *gaps, struct title *title, struct viewing viewing)
{
    unsigned part = 0;
    while (part < viewing.end && title->count > 0) {
        const struct viewing *last = &title->viewings[title->count - 1];
        unsigned end = MIN_OF(last->end, viewing.end);
        gaps_add_reuse(gaps, end - part, PART_BYTES, viewing.time - last->time, PART_BYTES);
        title->count -= end == last->end;
        part = end;
    }
    gaps_add_first_use(gaps, viewing.end - part, PART_BYTES);
    title->viewings[title->count++] = viewing;
}

static void play_title(struct gaps *gaps, const double *hourly_chances, struct random *random)
{
    struct title title = {0};
    unsigned parts = FEWEST_PARTS + random_below(random, MOST_PARTS - FEWEST_PARTS + 1);
    for (uint64_t week = 0; week < LIBRARY_WEEKS; week++) {
        for (unsigned hour = 0; hour < HOURS_IN_WEEK; hour++) {
            if (random_unit(random) >= hourly_chances[hour])
                continue;
            uint64_t time = (week * HOURS_IN_WEEK + hour) * HOUR + random_below(random, HOUR);
            watch(gaps, &title, (struct viewing){1 + random_below(random, parts), time});
        }
    }
    for (unsigned part = 0; title.count > 0; part = title.viewings[title.count].end) {
        const struct viewing *last = &title.viewings[--title.count];
        gaps_add_rest(gaps, last->end - part, PART_BYTES, gaps->duration - last->time);
    }
}

struct gaps library_play(uint64_t step, uint64_t seed)
{
    struct gaps gaps = {.step = step, .duration = HOUR * HOURS_IN_WEEK * LIBRARY_WEEKS};
    struct random random = random_seeded(seed);
    for (unsigned level = 0; level < COUNT_OF(daily_chances); level++) {
        double hourly_chances[HOURS_IN_WEEK];
        for (unsigned hour = 0; hour < HOURS_IN_WEEK; hour++)
            hourly_chances[hour] = 1 - pow(1 - daily_chances[level], demand_at(hour) / 24);
        for (unsigned title = 0; title < LIBRARY_TITLES / COUNT_OF(daily_chances); title++)
            play_title(&gaps, hourly_chances, &random);
    }
    return gaps;
}
