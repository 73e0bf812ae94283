#include "controlplane/allocation/outlook.h"

#include <math.h>
#include <stdlib.h>

/* A gain must stand this many standard deviations clear of the noise in its measurement. */
#define NOISE_MARGIN 1.0

/* Traffic is trusted to last this many times as long as it has lasted. */
#define TRUST 10
#define MIN_TRUST_SECONDS 10

/* The most that the last few seconds weigh in the forecast for a bursty tenant. */
#define RECENT_PART 0.3

/* Faded counts of sampled hits: enough to ask for slots, and too few to keep them. */
#define FRESH_EVIDENCE 0.4
#define FAINT_EVIDENCE 0.02

/* The worth of a slot that no curve tells apart: it leaves ties with whoever holds the slot. */
#define TIE_BREAK 1e-9

int outlook_init(struct outlook *outlook, const struct curve *curve, double weight)
{
    unsigned points = curve->layout->point_count;
    *outlook = (struct outlook){.curve = curve, .weight = weight};
    outlook->promised = calloc(2 * (size_t)points, sizeof(double));
    if (!outlook->promised)
        return -ENOMEM;
    outlook->variance = outlook->promised + points;
    return 0;
}

void outlook_free(struct outlook *outlook)
{
    free(outlook->promised);
}

/* The size beyond which fewer than so many samples hit. */
static uint32_t extent_of(const struct outlook *outlook, double samples)
{
    const struct curve *curve = outlook->curve;
    unsigned point = curve->bins_used - 1;
    for (double beyond = 0; point > 0; point--) {
        beyond += curve->bins[point].samples;
        if (beyond >= samples)
            break;
    }
    return MAX_OF(curve->layout->point_slots[point], (uint32_t)(outlook->unsampled > 0));
}

void outlook_refresh(struct outlook *outlook, const struct share *share, bool guided)
{
    const struct curve *curve = outlook->curve;
    enum allocation_objective unit = curve->layout->unit;
    outlook->share = *share;
    outlook->traffic = curve->sampled.of[unit] / curve->seconds;
    outlook->refill = outlook->weight * curve_refill(curve);
    if (!guided) {
        outlook->point_count = 1;
        outlook->needed = outlook->traced = outlook->traffic > 0 ? curve->layout->slots : 0;
        return;
    }
    outlook->unsampled = curve_unsampled(curve, unit);
    outlook->needed = extent_of(outlook, FRESH_EVIDENCE);
    outlook->traced = extent_of(outlook, FAINT_EVIDENCE);
    outlook->point_count = curve->bins_used;
    curve_read(curve, unit, RECENT_PART * (1 - 1 / curve->drift.burstiness), outlook->promised);
    double per_traffic = outlook->traffic > 0 ? 1 / outlook->traffic : 0;
    double per_second = 1 / curve->seconds;
    double variance = 0;
    for (unsigned point = 0; point < outlook->point_count; point++) {
        variance += curve->bins[point].variance;
        outlook->variance[point] = variance * per_second * per_second * curve->drift.burstiness;
        outlook->promised[point] *= per_traffic;
    }
}

static double read_at(const struct outlook *outlook, const double *values, uint32_t slots)
{
    return curve_interpolate(outlook->curve->layout, values, outlook->point_count, slots);
}

double outlook_promised(const struct outlook *outlook, uint32_t slots)
{
    return read_at(outlook, outlook->promised, slots);
}

/* What is known about one size. */
struct estimate {
    uint32_t slots;
    double worth;
    double variance;
};

static struct estimate estimate_at(const struct outlook *outlook, uint32_t slots)
{
    /* Slots in which no reuse falls save nothing, whatever was learned nearby. */
    double fraction = correction_apply(&outlook->correction, MIN_OF(slots, outlook->traced),
                                       outlook_promised(outlook, slots));
    double saved = fraction * outlook->traffic + (slots > 0 ? outlook->unsampled : 0);
    return (struct estimate){slots, outlook->weight * saved,
                             read_at(outlook, outlook->variance, slots)};
}

double outlook_gain(const struct outlook *outlook, uint32_t slots)
{
    return estimate_at(outlook, slots).worth - estimate_at(outlook, outlook->share.slots).worth;
}

double outlook_cost(const struct outlook *outlook, uint32_t slots)
{
    return slots > outlook->share.slots ? outlook->refill * (slots - outlook->share.slots) : 0;
}

static double advantage_over(const struct outlook *outlook, const struct estimate *present,
                             uint32_t slots, double horizon)
{
    struct estimate other = estimate_at(outlook, slots);
    horizon = MIN_OF(horizon, TRUST * outlook->curve->drift.age + MIN_TRUST_SECONDS);
    double noise = outlook->weight * sqrt(fabs(other.variance - present->variance));
    return other.worth - present->worth - outlook_cost(outlook, slots) / horizon -
           NOISE_MARGIN * noise;
}

double outlook_advantage(const struct outlook *outlook, uint32_t slots, double horizon)
{
    struct estimate present = estimate_at(outlook, outlook->share.slots);
    return advantage_over(outlook, &present, slots, horizon);
}

static void add_size(struct bid *bid, uint32_t slots)
{
    if (bid->count == 0 || slots > bid->points[bid->count - 1].slots)
        bid->points[bid->count++] = (struct bid_point){.slots = slots};
}

/* Lists the sizes at which worth can bend: the two ends, the present share and the curve's points.
 */
static void list_sizes(const struct outlook *outlook, uint32_t least, uint32_t most,
                       struct bid *bid)
{
    const struct curve_layout *layout = outlook->curve->layout;
    uint32_t present = MIN_OF(outlook->share.slots, most);
    uint32_t end = MIN_OF(most, outlook->traced);
    bid->count = 0;
    add_size(bid, least);
    for (unsigned point = curve_point_at(least); layout->point_slots[point] < end; point++) {
        add_size(bid, MIN_OF(present, layout->point_slots[point]));
        add_size(bid, layout->point_slots[point]);
    }
    add_size(bid, MIN_OF(present, end));
    add_size(bid, end);
    add_size(bid, present);
    add_size(bid, most);
}

void outlook_bid(const struct outlook *outlook, double horizon, struct bid *bid)
{
    const struct share *share = &outlook->share;
    struct estimate present = estimate_at(outlook, share->slots);
    uint32_t most = MAX_OF(share->slots, MIN_OF(share->ceiling, outlook->needed));
    list_sizes(outlook, share->floor, most, bid);
    /* Slots leave a tenant only for one that bids more, so the bid rises up to the present share.
     */
    for (unsigned i = bid->count; i-- > 0;) {
        struct bid_point *point = &bid->points[i];
        point->worth = advantage_over(outlook, &present, point->slots, horizon);
        if (point->slots < share->slots) {
            double tie = point[1].worth - TIE_BREAK * (point[1].slots - point->slots);
            point->worth = MIN_OF(point->worth, tie);
        }
    }
}

void outlook_bid_for_idle(const struct outlook *outlook, uint32_t least, uint32_t most,
                          struct bid *bid)
{
    uint32_t present = outlook->share.slots;
    double promised = outlook_promised(outlook, present);
    list_sizes(outlook, least, most, bid);
    for (struct bid_point *point = bid->points; point < bid->points + bid->count; point++) {
        double more = (double)point->slots - present;
        double saved = (outlook_promised(outlook, point->slots) - promised) * outlook->traffic;
        point->worth =
            more <= 0 ? TIE_BREAK * more : outlook->weight * saved + 2 * TIE_BREAK * more;
    }
}
