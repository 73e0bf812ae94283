#include "tools/sim/lifetime/play.h"

#include "controlplane/lifetime/learner.h"
#include "tools/sim/progress.h"

/* As in the daemon, a decision comes some time after the sample that caused it. */
#define DECISION_DELAY (20 * MILLISECOND)
#define DECISION_BATCH 64

const char *const contender_names[CONTENDER_COUNT] = {"learned", "reference", "best_fixed",
                                                      "oracle"};

/* A route as the cache has it. */
struct held {
    uint64_t expires;
    uint32_t version;
    uint32_t lifetime; /* for its next fetch */
    double cost;
    double least_cost; /* under any one action */
    uint32_t best_lifetime;
};

struct player {
    const struct changing_workload *workload;
    const struct lifetime_settings *settings;
    uint64_t period;
    struct held *routes;
    struct progress progress;
    struct lifetime_learner *learner; /* or NULL */
    uint64_t next_turn;               /* of the learner */
};

static void charge(struct bill *bill, struct bill item)
{
    bill->requests += item.requests;
    bill->fetches += item.fetches;
    bill->stale += item.stale;
    bill->cost += item.cost;
}

static void let_learner_work(struct player *player, uint64_t now)
{
    struct route_decision decisions[DECISION_BATCH];
    while (lifetime_train(player->learner, now))
        continue;
    while (lifetime_is_deciding(player->learner)) {
        unsigned count = lifetime_decide(player->learner, now, decisions, DECISION_BATCH);
        for (unsigned i = 0; i < count; i++)
            player->routes[decisions[i].route].lifetime = decisions[i].lifetime;
    }
    player->next_turn = NEVER;
}

/* What a worker would report: of a hit, nothing but that it happened. */
static void report(struct player *player, const struct changing_request *request, bool is_hit)
{
    struct route_sample sample = {.route = request->route, .time = request->time, .hits = is_hit};
    if (!is_hit) {
        sample.version.validator = (uint64_t)request->version + 1;
        sample.origin_time = player->workload->routes[request->route].origin_time;
        sample.lifetime = player->routes[request->route].lifetime;
    }
    lifetime_observe(player->learner, &sample);
    player->next_turn = MIN_OF(player->next_turn, request->time + DECISION_DELAY);
}

static struct bill serve(struct player *player, const struct changing_request *request)
{
    struct held *held = &player->routes[request->route];
    bool is_hit = request->time < held->expires;
    if (player->learner && request->time >= player->next_turn)
        let_learner_work(player, player->next_turn);
    if (player->learner)
        report(player, request, is_hit);
    if (is_hit) {
        bool is_stale = held->version != request->version;
        return (struct bill){1, 0, is_stale, is_stale * player->settings->stale_price};
    }
    held->expires = request->time + held->lifetime * SECOND;
    held->version = request->version;
    double seconds = (double)player->workload->routes[request->route].origin_time / SECOND;
    return (struct bill){1, 1, 0, lifetime_fetch_price(player->settings, seconds)};
}

static unsigned action_of(const struct lifetime_settings *settings, uint32_t lifetime)
{
    unsigned action = LIFETIME_ACTIONS - 1;
    while (action > 0 && lifetime_of_action(settings, action) != lifetime)
        action--;
    return action;
}

/* From an empty cache, and the lifetimes that the routes have. */
static void play(struct player *player, struct play_result *result)
{
    const struct changing_workload *workload = player->workload;
    *result = (struct play_result){0};
    for (size_t i = 0; i < workload->route_count; i++) {
        player->routes[i].expires = 0;
        player->routes[i].cost = 0;
    }
    for (size_t i = 0; i < workload->request_count; i++) {
        const struct changing_request *request = &workload->requests[i];
        struct bill item = serve(player, request);
        player->routes[request->route].cost += item.cost;
        charge(&result->total, item);
        charge(&result->periods[request->time / player->period], item);
        charge(&result->classes[workload->routes[request->route].change_class], item);
        if (player->learner)
            progress_add(&player->progress, 1);
    }
    for (size_t i = 0; i < workload->route_count; i++)
        result->last_actions[workload->routes[i].change_class]
                            [action_of(player->settings, player->routes[i].lifetime)]++;
}

static void give_all(struct player *player, uint32_t lifetime)
{
    for (size_t i = 0; i < player->workload->route_count; i++)
        player->routes[i].lifetime = lifetime;
}

static void play_with_hindsight(struct player *player, struct contest *contest)
{
    struct held *end = player->routes + player->workload->route_count;
    for (unsigned action = 0; action < LIFETIME_ACTIONS; action++) {
        struct play_result result;
        give_all(player, lifetime_of_action(player->settings, action));
        play(player, &result);
        contest->fixed[action] = result.total;
        if (result.total.cost <= contest->fixed[contest->best_fixed].cost) {
            contest->best_fixed = action;
            contest->results[CONTENDER_BEST_FIXED] = result;
        }
        for (struct held *held = player->routes; held < end; held++) {
            if (action == 0 || held->cost < held->least_cost) {
                held->least_cost = held->cost;
                held->best_lifetime = held->lifetime;
            }
        }
    }
    for (struct held *held = player->routes; held < end; held++)
        held->lifetime = held->best_lifetime;
    play(player, &contest->results[CONTENDER_ORACLE]);
}

static bool play_learner(struct player *player, enum lifetime_reward reward,
                         struct play_result *result)
{
    struct lifetime_settings settings = *player->settings;
    settings.reward = reward;
    player->learner = lifetime_create(&settings, 0);
    if (!player->learner)
        return false;
    player->next_turn = NEVER;
    give_all(player, 0);
    play(player, result);
    lifetime_destroy(player->learner);
    player->learner = NULL;
    return true;
}

int contest_play(struct contest *contest, const struct changing_workload *workload,
                 const struct lifetime_settings *settings)
{
    uint64_t duration = workload->requests[workload->request_count - 1].time;
    *contest = (struct contest){.period = duration / PLAY_PERIODS + 1};
    struct player player = {.workload = workload,
                            .settings = settings,
                            .period = contest->period,
                            .routes = calloc(workload->route_count, sizeof(struct held)),
                            .progress = progress_start("lifetime", 2 * workload->request_count)};
    if (!player.routes)
        return -ENOMEM;
    play_with_hindsight(&player, contest);
    bool has_played =
        play_learner(&player, LIFETIME_PRODUCTION, &contest->results[CONTENDER_LEARNED]) &&
        play_learner(&player, LIFETIME_REFERENCE, &contest->results[CONTENDER_REFERENCE]);
    progress_finish(&player.progress);
    free(player.routes);
    return has_played ? 0 : -ENOMEM;
}
