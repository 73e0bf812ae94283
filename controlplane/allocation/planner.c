#include "controlplane/allocation/planner.h"

#include <string.h>

#define NOBODY MAX_TENANTS

/* A tenant's best next stretch: from the point `at`, where it stands, to the point `to`. */
struct offer {
    double slope;
    uint16_t tenant;
    uint16_t at;
    uint16_t to;
};

struct auction {
    const struct bid *bids;
    unsigned count;
    uint32_t left;
    uint32_t *slots;
    struct offer refused; /* the first stretch that was too long for what was left */
    unsigned offer_count;
    struct offer offers[MAX_TENANTS]; /* a heap, the steepest first */
};

static double slope_of(const struct bid_point *from, const struct bid_point *to)
{
    return (to->worth - from->worth) / (to->slots - from->slots);
}

/* Points each point at the later one that it reaches most steeply: its upper convex hull. */
static void link_hull(struct bid *bid)
{
    struct bid_point *points = bid->points;
    for (unsigned at = bid->count - 1; at-- > 0;) {
        unsigned to = at + 1;
        while (to + 1 < bid->count) {
            const struct bid_point *near = &points[to];
            const struct bid_point *far = &points[near->next];
            if ((far->worth - near->worth) * (near->slots - points[at].slots) <=
                (near->worth - points[at].worth) * (far->slots - near->slots))
                break;
            to = near->next;
        }
        points[at].next = to;
    }
}

static void push(struct auction *auction, unsigned tenant, unsigned at, unsigned to)
{
    const struct bid_point *points = auction->bids[tenant].points;
    struct offer offer = {slope_of(&points[at], &points[to]), tenant, at, to};
    if (offer.slope <= 0)
        return;
    unsigned hole = auction->offer_count++;
    for (; hole > 0 && auction->offers[(hole - 1) / 2].slope < offer.slope; hole = (hole - 1) / 2)
        auction->offers[hole] = auction->offers[(hole - 1) / 2];
    auction->offers[hole] = offer;
}

static struct offer pop(struct auction *auction)
{
    struct offer *offers = auction->offers;
    struct offer best = offers[0];
    struct offer last = offers[--auction->offer_count];
    unsigned hole = 0;
    for (unsigned child = 1; child < auction->offer_count; child = 2 * hole + 1) {
        child += child + 1 < auction->offer_count && offers[child + 1].slope > offers[child].slope;
        if (offers[child].slope <= last.slope)
            break;
        offers[hole] = offers[child];
        hole = child;
    }
    offers[hole] = last;
    return best;
}

/* Puts a tenant at a point, and enters its next offer. */
static void advance(struct auction *auction, unsigned tenant, unsigned point)
{
    const struct bid *bid = &auction->bids[tenant];
    auction->left -= bid->points[point].slots - auction->slots[tenant];
    auction->slots[tenant] = bid->points[point].slots;
    if (point + 1 < bid->count)
        push(auction, tenant, point, bid->points[point].next);
}

/* Replaces an offer that is too long by the tenant's best one that fits. */
static void shorten(struct auction *auction, struct offer offer)
{
    const struct bid_point *points = auction->bids[offer.tenant].points;
    const struct bid_point *from = &points[offer.at];
    unsigned best = offer.at + 1;
    for (unsigned to = best + 1; points[to].slots - from->slots <= auction->left; to++) {
        if (slope_of(from, &points[to]) > slope_of(from, &points[best]))
            best = to;
    }
    push(auction, offer.tenant, offer.at, best);
}

static double worth_at(const struct bid *bid, uint32_t slots)
{
    const struct bid_point *point = bid->points;
    while (point->slots < slots)
        point++;
    if (point->slots == slots)
        return point->worth;
    return point->worth - slope_of(point - 1, point) * (point->slots - slots);
}

/* Grants `first`, unless it is nobody's, and then the steepest offers. Returns the total worth. */
static double run(struct auction *auction, uint32_t total, struct offer first)
{
    auction->left = total;
    auction->offer_count = 0;
    auction->refused.tenant = NOBODY;
    for (unsigned i = 0; i < auction->count; i++) {
        auction->slots[i] = 0;
        advance(auction, i, i == first.tenant ? first.to : 0);
    }
    while (auction->left > 0 && auction->offer_count > 0) {
        struct offer offer = pop(auction);
        const struct bid_point *points = auction->bids[offer.tenant].points;
        if (points[offer.to].slots - points[offer.at].slots <= auction->left) {
            advance(auction, offer.tenant, offer.to);
        } else if (offer.to == offer.at + 1) {
            auction->slots[offer.tenant] += auction->left;
            auction->left = 0;
        } else {
            if (auction->refused.tenant == NOBODY)
                auction->refused = offer;
            shorten(auction, offer);
        }
    }
    double worth = 0;
    for (unsigned i = 0; i < auction->count; i++)
        worth += worth_at(&auction->bids[i], auction->slots[i]);
    return worth;
}

void planner_divide(struct bid *bids, unsigned count, uint32_t total, uint32_t *slots)
{
    uint64_t least = 0;
    for (unsigned i = 0; i < count; i++) {
        link_hull(&bids[i]);
        least += bids[i].points[0].slots;
    }
    struct auction auction = {.bids = bids, .count = count, .slots = slots};
    double worth = run(&auction, total, (struct offer){.tenant = NOBODY});

    /* A cliff that came too late to fit may be worth more than what it would displace. */
    struct offer refused = auction.refused;
    if (refused.tenant == NOBODY)
        return;
    const struct bid_point *points = bids[refused.tenant].points;
    if (least + points[refused.to].slots - points[0].slots > total)
        return;
    uint32_t other[MAX_TENANTS];
    auction.slots = other;
    if (run(&auction, total, refused) > worth)
        memcpy(slots, other, count * sizeof(*slots));
}
