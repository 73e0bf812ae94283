/* Whole transfers over simulated paths. Their times are virtual, so the bounds are exact. */
#include <criterion/criterion.h>
#include <math.h>

#include "tests/unit/tcp/simulator.h"

#define RTT (20 * MILLISECOND)
#define MSS 1448

static const struct path subscriber = {.delay = RTT / 2, .rate = 50 * MEGABIT, .queue = RTT};

struct outcome {
    uint64_t time;
    struct tcp_counters server;
    uint32_t longest_send;
};

static struct outcome download(struct scenario scenario, uint64_t size)
{
    struct simulator *simulator = simulator_create(scenario);
    simulator_open(simulator, 100, size);
    struct outcome outcome = {.time = simulator_finish(simulator)};
    outcome.server = *simulator->hosts[SERVER].counters;
    outcome.longest_send = simulator->hosts[SERVER].longest_send;
    simulator_destroy(simulator);
    return outcome;
}

/* The time at the bottleneck's rate, with the headers. */
static uint64_t line_time(uint64_t size)
{
    return size * 1500 / MSS * SECOND / subscriber.rate;
}

/* The time at Reno's rate under random loss (Mathis et al., 1997), with delayed ACKs. */
static uint64_t reno_time(uint64_t size, double loss)
{
    return (uint64_t)((double)size / MSS * RTT * sqrt(loss / 0.75));
}

#define assert_within(time, bound)                                                                 \
    cr_assert_leq(time, bound, "took %lu of %lu", time, (uint64_t)(bound))

Test(transfers, ten_segments_take_one_round_trip_after_the_handshake)
{
    struct outcome outcome = download((struct scenario){.path.delay = RTT / 2}, 10 * MSS);
    assert_within(outcome.time, 2 * RTT + MILLISECOND);
}

Test(transfers, slow_start_doubles_each_round)
{
    struct outcome outcome = download((struct scenario){.path.delay = RTT / 2}, 630 * MSS);
    assert_within(outcome.time, 8 * RTT);
    cr_assert_geq(outcome.time, 7 * RTT);
    cr_assert_eq(outcome.server.tcp_retransmissions, 0);
}

Test(transfers, a_clean_bottleneck_stays_full)
{
    struct outcome outcome = download((struct scenario){.path = subscriber}, 20 * MIB);
    assert_within(outcome.time, line_time(20 * MIB) + 6 * RTT);
    cr_assert_eq(outcome.server.tcp_retransmission_timeouts, 0);
    cr_assert_lt(outcome.server.tcp_retransmissions, 20 * MIB / MSS / 50);
}

Test(transfers, a_shallow_queue_is_not_overrun)
{
    struct path path = subscriber;
    path.queue = RTT / 5;
    struct outcome outcome = download((struct scenario){.path = path}, 10 * MIB);
    assert_within(outcome.time, line_time(10 * MIB) * 5 / 4);
}

Test(transfers, random_loss_costs_no_more_than_it_would_cost_reno)
{
    const double losses[] = {0.005, 0.01, 0.02, 0.05};
    for (unsigned i = 0; i < COUNT_OF(losses); i++) {
        struct scenario scenario = {.seed = i, .path = subscriber, .ipv6 = i % 2};
        scenario.path.loss = losses[i];
        struct outcome outcome = download(scenario, 4 * MIB);
        assert_within(outcome.time, reno_time(4 * MIB, losses[i]) * (losses[i] > 0.02 ? 1.5 : 1));
        cr_assert_lt(outcome.server.tcp_retransmissions, 1.5 * losses[i] * 4 * MIB / MSS + 10);
    }
}

Test(transfers, a_peer_without_options_recovers_by_duplicate_acks)
{
    struct scenario scenario = {.path = subscriber};
    scenario.path.loss = 0.01;
    scenario.path.strips_options = true;
    struct outcome outcome = download(scenario, 4 * MIB);
    assert_within(outcome.time, reno_time(4 * MIB, 0.01) * 1.3);
    cr_assert_gt(outcome.server.tcp_recoveries, 4 * outcome.server.tcp_retransmission_timeouts);
}

Test(transfers, reordering_is_not_taken_for_loss)
{
    struct scenario scenario = {.path = subscriber};
    scenario.path.reordering = 0.05;
    scenario.path.reordering_delay = RTT / 3;
    struct outcome outcome = download(scenario, 10 * MIB);
    assert_within(outcome.time, line_time(10 * MIB) * 1.25);
    cr_assert_gt(outcome.server.tcp_recoveries_undone, 0);
}

Test(transfers, duplicates_change_nothing)
{
    struct scenario scenario = {.path = subscriber};
    scenario.path.duplication = 0.1;
    assert_within(download(scenario, 5 * MIB).time, line_time(5 * MIB) + 6 * RTT);
}

Test(transfers, a_refusing_sink_is_not_loss)
{
    struct outcome outcome =
        download((struct scenario){.path = {.delay = RTT / 2, .refusal = 0.5}}, 2 * MIB);
    cr_assert_gt(outcome.server.tcp_sends_deferred, 100);
    cr_assert_eq(outcome.server.tcp_retransmissions, 0);
    assert_within(outcome.time, 12 * RTT);
}

Test(transfers, segments_grow_when_the_sink_can_divide_them)
{
    struct outcome outcome =
        download((struct scenario){.path.delay = 100, .offload_limit = 60000}, 8 * MIB);
    cr_assert_eq(outcome.longest_send, 60000 / MSS * MSS);
    cr_assert_lt(outcome.server.tcp_segments_sent, 8 * MIB / MSS / 8);
}

Test(transfers, a_small_path_mtu_is_found_with_and_without_icmp)
{
    for (unsigned i = 0; i < 4; i++) {
        struct scenario scenario = {.path = subscriber, .ipv6 = i & 1};
        scenario.path.mtu = 1280;
        scenario.path.sends_icmp = i & 2;
        struct outcome outcome = download(scenario, 2 * MIB);
        cr_assert_eq(outcome.server.tcp_path_mtu_reductions, scenario.path.sends_icmp);
        cr_assert_eq(outcome.server.tcp_black_holes, !scenario.path.sends_icmp);
        assert_within(outcome.time,
                      scenario.path.sends_icmp ? line_time(2 * MIB) + 8 * RTT : 3 * SECOND);
    }
}

Test(transfers, a_black_hole_below_1280_is_crossed_too)
{
    struct outcome outcome =
        download((struct scenario){.path = {.delay = RTT / 2, .mtu = 600}}, 100 * KIB);
    cr_assert_eq(outcome.server.tcp_black_holes, 2);
    assert_within(outcome.time, 5 * SECOND);
}

static struct simulator *begin_download(void)
{
    struct simulator *simulator = simulator_create((struct scenario){.path = subscriber});
    simulator_open(simulator, 100, 4 * MIB);
    simulator_run(simulator, 10 * RTT);
    return simulator;
}

Test(transfers, an_outage_does_not_leave_segments_small)
{
    struct simulator *simulator = begin_download();
    simulator->scenario.path.loss = 1;
    simulator_run(simulator, 5 * SECOND);
    simulator->scenario.path.loss = 0;
    assert_within(simulator_finish(simulator), 9 * SECOND);
    cr_assert_lt(simulator->hosts[SERVER].counters->tcp_segments_sent, 4 * MIB / MSS * 11 / 10);
    simulator_destroy(simulator);
}

Test(transfers, a_black_hole_that_opens_midway_is_crossed)
{
    struct simulator *simulator = begin_download();
    simulator->scenario.path.mtu = 1400;
    assert_within(simulator_finish(simulator), 8 * SECOND);
    simulator_destroy(simulator);
}

Test(transfers, a_late_flow_gets_its_share)
{
    struct simulator *simulator = simulator_create((struct scenario){.path = subscriber});
    struct party *first = &simulator_open(simulator, 100, 36 * MIB)->parties[CLIENT];
    simulator_run(simulator, SECOND);
    struct party *second = &simulator_open(simulator, 100, 24 * MIB)->parties[CLIENT];
    simulator_run(simulator, 3 * SECOND);
    uint64_t before[] = {first->read, second->read};
    simulator_run(simulator, 4 * SECOND);
    double share = (double)(first->read - before[0]) /
                   (double)(first->read - before[0] + second->read - before[1]);
    cr_assert(share > 0.35 && share < 0.65, "the first flow has %.2f", share);
    simulator_finish(simulator);
    simulator_destroy(simulator);
}

Test(transfers, a_stalled_reader_pins_little_and_resumes)
{
    struct simulator *simulator =
        simulator_create((struct scenario){.path = subscriber, .receive_buffer = 256 * KIB});
    struct transfer *transfer = simulator_open(simulator, 100, 2 * MIB);
    transfer->parties[CLIENT].deaf_until = simulator->now + 20 * SECOND;
    simulator_run(simulator, 10 * SECOND);
    cr_assert_leq(transfer->parties[SERVER].written, (256 + 16) * KIB);
    cr_assert_gt(simulator->hosts[SERVER].counters->tcp_window_probes, 0);
    assert_within(simulator_finish(simulator), 21 * SECOND);
    simulator_destroy(simulator);
}

Test(transfers, sequence_numbers_wrap)
{
    for (enum side side = CLIENT; side < SIDES; side++) {
        struct scenario scenario = {.path = subscriber};
        scenario.path.loss = scenario.path.duplication = scenario.path.reordering = 0.03;
        scenario.path.reordering_delay = RTT;
        scenario.wraps[side] = true;
        struct simulator *simulator = simulator_create(scenario);
        simulator_open(simulator, 400 * KIB, 400 * KIB);
        assert_within(simulator_finish(simulator), 5 * SECOND);
        simulator_destroy(simulator);
    }
}

static double sometimes(struct random *random, double most)
{
    return random_below(random, 2) ? random_unit(random) * most : 0;
}

static struct scenario any_scenario(uint64_t seed, struct random *random)
{
    struct scenario scenario = {.seed = seed};
    struct path *path = &scenario.path;
    path->delay = 50 << random_below(random, 12);
    path->rate = (uint64_t)sometimes(random, 100) * MEGABIT;
    path->queue = (1 + random_below(random, 50)) * MILLISECOND;
    path->loss = sometimes(random, 0.1);
    path->duplication = sometimes(random, 0.1);
    path->reordering = sometimes(random, 0.2);
    path->reordering_delay = random_below(random, 4 * path->delay);
    path->refusal = sometimes(random, 0.5);
    path->mtu = random_below(random, 4) ? 0 : 1280 + random_below(random, 200);
    path->sends_icmp = random_below(random, 2);
    path->strips_options = random_below(random, 4) == 0;
    scenario.ipv6 = random_below(random, 2);
    scenario.wraps[random_below(random, SIDES)] = true;
    scenario.offload_limit = (uint32_t)sometimes(random, 64000);
    scenario.receive_buffer = 4 * KIB << random_below(random, 10);
    return scenario;
}

Test(transfers, any_mixture_of_faults_delivers_every_byte)
{
    for (uint64_t seed = 0; seed < 150; seed++) {
        struct random random = random_seeded(seed);
        struct simulator *simulator = simulator_create(any_scenario(seed, &random));
        for (unsigned count = 1 + random_below(&random, 4); count > 0; count--) {
            uint64_t upload = random_below(&random, 256 * KIB >> random_below(&random, 12));
            uint64_t size = random_below(&random, 512 * KIB >> random_below(&random, 4));
            struct transfer *transfer = simulator_open(simulator, upload, size);
            transfer->parties[random_below(&random, SIDES)].deaf_until =
                simulator->now + (uint64_t)sometimes(&random, 3 * SECOND);
        }
        simulator_finish(simulator);
        simulator_destroy(simulator);
    }
}
