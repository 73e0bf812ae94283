/*
 * A learner as bytes: the format's number, the goal, the network with Adam's moments, and the
 * routes. The time between saving and loading does not count. Witnesses are not kept.
 */
#include "controlplane/lifetime/state.h"

#define FORMAT 1
_Static_assert(NEURAL_PARAMETERS == 4997 && CHANGE_RATES == 24,
               "another size needs another FORMAT");

#define LARGEST_AMOUNT 1e30

static void pack_floats(struct packer *out, const float *floats, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t bits;
        memcpy(&bits, &floats[i], sizeof(bits));
        pack_u32(out, bits);
    }
}

static void unpack_floats(struct unpacker *in, float *floats, size_t count)
{
    for (size_t i = 0; i < count; i++)
        memcpy(&floats[i], &(uint32_t){unpack_u32(in)}, sizeof(float));
}

static double unpack_amount(struct unpacker *in)
{
    double amount = unpack_real(in);
    return unpack_require(in, amount >= 0 && amount < LARGEST_AMOUNT) ? amount : 0;
}

static void save_network(const struct lifetime_learner *learner, struct packer *out)
{
    const struct lifetime_settings *settings = &learner->settings;
    const struct neural *network = &learner->trainer.network;
    pack_u32(out, settings->reward);
    pack_real(out, settings->stale_price);
    pack_real(out, settings->time_price);
    pack_real(out, settings->time_scale);
    pack_u64(out, settings->ceiling);
    pack_u64(out, network->steps);
    pack_floats(out, network->weights.all, NEURAL_PARAMETERS);
    pack_floats(out, network->mean.all, NEURAL_PARAMETERS);
    pack_floats(out, network->variance.all, NEURAL_PARAMETERS);
}

/* Returns the time scale that the routes were measured at. */
static double load_network(struct lifetime_learner *learner, struct unpacker *in)
{
    struct lifetime_settings saved = {.reward = unpack_u32(in)};
    struct neural *network = &learner->trainer.network;
    saved.stale_price = unpack_amount(in);
    saved.time_price = unpack_amount(in);
    saved.time_scale = unpack_amount(in);
    saved.ceiling = unpack_u64(in);
    network->steps = unpack_u64(in);
    unpack_floats(in, network->weights.all, NEURAL_PARAMETERS);
    unpack_floats(in, network->mean.all, NEURAL_PARAMETERS);
    unpack_floats(in, network->variance.all, NEURAL_PARAMETERS);
    unpack_require(in, network->steps < INT64_MAX && neural_is_sound(network));
    if (!lifetime_same_goal(&saved, &learner->settings))
        trainer_init(&learner->trainer, &learner->settings);
    return saved.time_scale;
}

static void save_route(const struct lifetime_route *route, double now, struct packer *out)
{
    const struct route_traffic *traffic = &route->traffic;
    const double amounts[] = {route->origin_milliseconds,
                              MAX_OF(now - route->used, 0),
                              traffic->requests,
                              traffic->hits,
                              traffic->span,
                              traffic->pairs,
                              traffic->repeats,
                              route->belief.quiet,
                              route->belief.longest_quiet};
    pack_text(out, (struct span){route->name, route->name_length});
    pack_u64(out, route->requests);
    pack_u64(out, route->revalidations);
    pack_u64(out, route->changes);
    pack_reals(out, amounts, COUNT_OF(amounts));
    pack_floats(out, route->belief.chances, CHANGE_RATES);
}

static void load_belief(struct change_belief *belief, struct unpacker *in)
{
    belief->quiet = unpack_amount(in);
    belief->longest_quiet = unpack_amount(in);
    unpack_floats(in, belief->chances, CHANGE_RATES);
    double sum = 0;
    for (unsigned rate = 0; rate < CHANGE_RATES; rate++) {
        unpack_require(in, belief->chances[rate] >= 0);
        sum += belief->chances[rate];
    }
    unpack_require(in, fabs(sum - 1) < 1e-3);
}

/* A learner's time starts at 0. */
static void load_statistics(struct lifetime_route *route, struct unpacker *in)
{
    struct route_traffic *traffic = &route->traffic;
    route->requests = unpack_u64(in);
    route->revalidations = unpack_u64(in);
    route->changes = unpack_u64(in);
    route->origin_milliseconds = unpack_amount(in);
    route->used = -unpack_amount(in);
    traffic->requests = unpack_amount(in);
    traffic->hits = unpack_amount(in);
    traffic->span = unpack_amount(in);
    traffic->pairs = unpack_amount(in);
    traffic->repeats = unpack_amount(in);
    unpack_require(in, traffic->span >= 1 && traffic->hits <= traffic->requests &&
                           traffic->repeats <= traffic->pairs);
    load_belief(&route->belief, in);
}

static int used_later_first(const void *a, const void *b)
{
    double first = (*(const struct lifetime_route *const *)a)->used;
    double second = (*(const struct lifetime_route *const *)b)->used;
    return (first < second) - (first > second);
}

void lifetime_save(const struct lifetime_learner *learner, uint64_t now, uint32_t most_routes,
                   struct packer *out)
{
    const struct route_table *table = &learner->table;
    const struct lifetime_route **routes = calloc(table->count + 1, sizeof(void *));
    uint32_t count = 0;
    out->failed |= !routes;
    for (uint32_t i = 0; routes && i < table->count; i++)
        if (!table->routes[i].is_name_cut)
            routes[count++] = &table->routes[i];
    if (count > most_routes) {
        qsort(routes, count, sizeof(void *), used_later_first);
        count = most_routes;
    }
    pack_u32(out, FORMAT);
    save_network(learner, out);
    pack_u32(out, count);
    for (uint32_t i = 0; i < count; i++)
        save_route(routes[i], lifetime_time_at(learner, now), out);
    free(routes);
}

static int load_routes(struct lifetime_learner *learner, struct unpacker *in,
                       const struct route_namer *namer, bool are_wanted)
{
    for (uint32_t left = unpack_u32(in); left > 0; left--) {
        struct span name = unpack_text(in);
        if (!unpack_require(in, name.length <= ROUTE_NAME_LIMIT))
            break;
        struct lifetime_route unwanted, *route = &unwanted;
        uint64_t digest = namer->digest_of(namer->context, name);
        if (are_wanted && !route_table_find(&learner->table, digest) &&
            !(route = lifetime_admit(learner, digest, name, 0)))
            return -ENOMEM;
        load_statistics(route, in);
    }
    return in->failed ? -EINVAL : 0;
}

struct lifetime_learner *lifetime_load(const struct lifetime_settings *settings, uint64_t now,
                                       struct unpacker *in, const struct route_namer *namer)
{
    if (!unpack_require(in, unpack_u32(in) == FORMAT))
        return NULL;
    struct lifetime_learner *learner = lifetime_create(settings, now);
    if (!learner)
        return NULL;
    double time_scale = load_network(learner, in);
    if (load_routes(learner, in, namer, time_scale == settings->time_scale) == 0)
        return learner;
    lifetime_destroy(learner);
    return NULL;
}
