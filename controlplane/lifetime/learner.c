#include "controlplane/lifetime/state.h"

/* Hits alone have a route decided again this often, in the learner's seconds. */
#define REVIEW_INTERVAL 30.0

/* The change rate is read where a response's expected price of staleness is half a fetch. */
#define RISK_IN_FETCHES 0.5
#define LARGEST_RISK 0.5

struct lifetime_learner *lifetime_create(const struct lifetime_settings *settings, uint64_t now)
{
    struct lifetime_learner *learner = calloc(1, sizeof(*learner));
    if (!learner)
        return NULL;
    learner->settings = *settings;
    learner->started = now;
    learner->random = random_seeded(~settings->seed);
    list_init(&learner->due);
    trainer_init(&learner->trainer, &learner->settings);
    if (route_table_init(&learner->table, settings->routes) == 0)
        return learner;
    lifetime_destroy(learner);
    return NULL;
}

void lifetime_destroy(struct lifetime_learner *learner)
{
    if (learner)
        route_table_release(&learner->table);
    free(learner);
}

const struct lifetime_settings *lifetime_settings_of(const struct lifetime_learner *learner)
{
    return &learner->settings;
}

static bool is_production(const struct lifetime_learner *learner)
{
    return learner->settings.reward == LIFETIME_PRODUCTION;
}

static void make_due(struct lifetime_learner *learner, struct lifetime_route *route)
{
    if (list_is_empty(&route->due))
        list_append(&learner->due, &route->due);
}

struct lifetime_route *lifetime_admit(struct lifetime_learner *learner, uint64_t digest,
                                      struct span name, double now)
{
    struct route_table *table = &learner->table;
    bool is_full = table->count == table->capacity;
    struct lifetime_route *victim =
        is_full ? route_table_pick_victim(table, now, &learner->random) : NULL;
    int dropped_action = victim && victim->has_decision ? victim->action : -1;
    struct lifetime_route *route = route_table_add(table, digest, name, victim, now);
    if (!route)
        return NULL;
    learner->figures.routes_dropped += is_full;
    if (dropped_action >= 0)
        learner->figures.routes_by_action[dropped_action]--;
    make_due(learner, route);
    return route;
}

static void observe_response(struct lifetime_learner *learner, struct lifetime_route *route,
                             const struct route_sample *sample, double now)
{
    enum route_finding finding = route_note_version(route, sample, now, &learner->random);
    learner->figures.revalidations += finding != ROUTE_NOT_COMPARED;
    learner->figures.changes += finding == ROUTE_CHANGED;
    /* A worker's table may have lost the decision, or kept one that this table has lost. */
    route->workers_differ |=
        sample->lifetime != lifetime_of_action(&learner->settings, route->action);
    make_due(learner, route);
}

void lifetime_observe(struct lifetime_learner *learner, const struct route_sample *sample)
{
    double now = lifetime_time_at(learner, sample->time);
    struct lifetime_route *route = route_table_find(&learner->table, sample->route);
    if (!route && sample->hits == 0) {
        struct span name = {sample->name, sample->name_length};
        if ((route = lifetime_admit(learner, sample->route, name, now)))
            route->is_name_cut = sample->is_name_cut;
    }
    if (!route)
        return;

    uint32_t weight = MAX_OF(sample->hits, 1);
    learner->figures.requests += weight;
    learner->figures.expected_hits += (double)weight * route->expected_hits;
    learner->figures.expected_stale += (double)weight * route->expected_stale;
    route_note_use(route, sample, now);
    if (sample->hits == 0)
        observe_response(learner, route, sample, now);
    else if (now - route->decided >= REVIEW_INTERVAL && is_production(learner))
        make_due(learner, route);
    trainer_schedule(&learner->trainer, now);
}

bool lifetime_train(struct lifetime_learner *learner, uint64_t now)
{
    return trainer_run(&learner->trainer, &learner->table, lifetime_time_at(learner, now));
}

bool lifetime_is_deciding(const struct lifetime_learner *learner)
{
    return !list_is_empty(&learner->due) && trainer_is_ready(&learner->trainer);
}

/* Under a ceiling or a time scale several actions may be one lifetime. The last stands for all. */
static void merge_equals(const struct lifetime_settings *settings, float *chances)
{
    for (unsigned action = 1; action < LIFETIME_ACTIONS; action++) {
        if (lifetime_of_action(settings, action) == lifetime_of_action(settings, action - 1)) {
            chances[action] += chances[action - 1];
            chances[action - 1] = 0;
        }
    }
}

static unsigned likeliest(const float *chances)
{
    unsigned best = 0;
    for (unsigned action = 1; action < LIFETIME_ACTIONS; action++)
        best = chances[action] > chances[best] ? action : best;
    return best;
}

/* False if the network failed, which leaves the route as it was. */
static bool decide(struct lifetime_learner *learner, struct lifetime_route *route, double now)
{
    const struct lifetime_settings *settings = &learner->settings;
    double risk = RISK_IN_FETCHES / MAX_OF(settings->stale_price, RISK_IN_FETCHES / LARGEST_RISK);
    route->change_rate = change_belief_rate(&route->belief, risk);
    struct lifetime_features features = route_features(route, now, is_production(learner));
    struct neural_pass pass;
    if (!trainer_evaluate(&learner->trainer, &features, &pass))
        return false;
    merge_equals(settings, pass.chances);
    unsigned action = likeliest(pass.chances);
    if (!is_production(learner)) {
        if (random_unit(&learner->random) < TRAINER_EPSILON)
            action = random_below(&learner->random, LIFETIME_ACTIONS);
        trainer_remember(&learner->trainer, &features, action);
    }

    struct lifetime_forecast expected = rewards_forecast(settings, &features, action);
    learner->figures.routes_by_action[route->action] -= route->has_decision;
    learner->figures.routes_by_action[action]++;
    learner->figures.decisions++;
    route->workers_differ |= action != route->action;
    route->has_decision = true;
    route->decided = now;
    route->action = action;
    route->confidence = MIN_OF(pass.chances[action], 1);
    route->expected_hits = (float)expected.hits;
    route->expected_stale = (float)expected.stale;
    return true;
}

unsigned lifetime_decide(struct lifetime_learner *learner, uint64_t now,
                         struct route_decision *decisions, unsigned capacity)
{
    unsigned count = 0;
    for (unsigned i = 0; i < capacity && lifetime_is_deciding(learner); i++) {
        struct lifetime_route *route = CONTAINER_OF(learner->due.next, struct lifetime_route, due);
        if (!decide(learner, route, lifetime_time_at(learner, now)))
            break;
        list_remove(&route->due);
        if (route->workers_differ)
            decisions[count++] = (struct route_decision){
                route->digest, lifetime_of_action(&learner->settings, route->action)};
        route->workers_differ = false;
    }
    return count;
}

struct lifetime_figures lifetime_figures_of(const struct lifetime_learner *learner)
{
    struct lifetime_figures figures = learner->figures;
    figures.routes = learner->table.count;
    figures.training_steps = learner->trainer.network.steps;
    figures.network_faults = learner->trainer.faults;
    figures.is_ready = trainer_is_ready(&learner->trainer);
    return figures;
}

static struct lifetime_view view_of(const struct lifetime_learner *learner,
                                    const struct lifetime_route *route, uint64_t now)
{
    double time = lifetime_time_at(learner, now);
    return (struct lifetime_view){
        .name = {route->name, route->name_length},
        .is_name_cut = route->is_name_cut,
        .features = route_features(route, time, is_production(learner)),
        .revalidations = route->revalidations,
        .changes = route->changes,
        .has_decision = route->has_decision,
        .action = route->action,
        .lifetime = lifetime_of_action(&learner->settings, route->action),
        .confidence = route->confidence,
        .expected = {route->expected_hits, route->expected_stale},
    };
}

bool lifetime_view_route(const struct lifetime_learner *learner, uint64_t route, uint64_t now,
                         struct lifetime_view *view)
{
    const struct lifetime_route *found = route_table_find(&learner->table, route);
    if (found)
        *view = view_of(learner, found, now);
    return found != NULL;
}

struct lifetime_view lifetime_view_at(const struct lifetime_learner *learner, uint32_t index,
                                      uint64_t now)
{
    return view_of(learner, &learner->table.routes[index], now);
}

uint64_t lifetime_requests_at(const struct lifetime_learner *learner, uint32_t index)
{
    return learner->table.routes[index].requests;
}
