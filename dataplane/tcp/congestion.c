#include "dataplane/tcp/congestion.h"

#include <math.h>

#define CUBIC_C 0.4 /* segments / s³ */
#define CUBIC_BETA 0.7
#define CUBIC_ALPHA (3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA))

#define HYSTART_SAMPLES 8
#define HYSTART_LEAST_RISE (4 * MILLISECOND)
#define HYSTART_MOST_RISE (16 * MILLISECOND)
#define HYSTART_CAUTIOUS_ROUNDS 5
#define HYSTART_CAUTIOUS_DIVISOR 4

/* Below this MSS the largest window shrinks in step, which bounds the scoreboard's length. */
#define ORDINARY_MSS 1024

#define PACING_SLOW_START_GAIN 2.0
#define PACING_GAIN 1.25
#define PACING_BURST_TIME MILLISECOND

void tcp_congestion_idle(struct tcp_connection *connection)
{
    uint32_t window = connection->congestion_window;
    connection->slow_start_threshold = MAX_OF(connection->slow_start_threshold, window / 4 * 3);
    connection->congestion_window = MIN_OF(window, INITIAL_SEGMENTS * (uint32_t)connection->mss);
    tcp_bulk_release(connection);
}

static bool in_slow_start(const struct tcp_connection *connection)
{
    return connection->congestion_window < connection->slow_start_threshold;
}

void tcp_congestion_sent(struct tcp_connection *connection, bool filled_window)
{
    struct bulk *bulk = connection->bulk;
    uint32_t flight = connection_in_flight(connection);
    bool round_is_over = !is_before(connection->send_unacked, bulk->usage_end);
    if (round_is_over || filled_window || (!bulk->filled_window && flight > bulk->peak_flight)) {
        bulk->filled_window = filled_window;
        bulk->peak_flight = flight;
        bulk->usage_end = connection->send_next;
    }
}

static void hystart_begin_round(struct tcp_connection *connection)
{
    struct hystart *hystart = &connection->bulk->hystart;
    hystart->round_end = connection->send_next;
    hystart->last_round_rtt = hystart->samples > 0 ? hystart->round_rtt : 0;
    hystart->round_rtt = UINT32_MAX;
    hystart->samples = 0;
    if (hystart->baseline_rtt != 0 && ++hystart->cautious_rounds >= HYSTART_CAUTIOUS_ROUNDS)
        connection->slow_start_threshold = connection->congestion_window;
}

/* Turns cautious when a round's least RTT rises, and bold again if that proves to be jitter. */
static void hystart_observe(struct tcp_connection *connection, uint64_t rtt)
{
    struct hystart *hystart = &connection->bulk->hystart;
    if (is_after(connection->send_unacked, hystart->round_end))
        hystart_begin_round(connection);
    if (rtt == NEVER)
        return;
    hystart->round_rtt = MIN_OF(hystart->round_rtt, rtt);
    if (++hystart->samples < HYSTART_SAMPLES || hystart->last_round_rtt == 0)
        return;
    uint64_t rise = MAX_OF(hystart->last_round_rtt / 8, HYSTART_LEAST_RISE);
    if (hystart->round_rtt < hystart->baseline_rtt) {
        hystart->baseline_rtt = 0;
    } else if (hystart->baseline_rtt == 0 &&
               hystart->round_rtt >= hystart->last_round_rtt + MIN_OF(rise, HYSTART_MOST_RISE)) {
        hystart->baseline_rtt = hystart->round_rtt;
        hystart->cautious_rounds = 0;
    }
}

static double slow_start(struct tcp_connection *connection, uint32_t bytes)
{
    struct bulk *bulk = connection->bulk;
    double window = connection->congestion_window;
    if (!bulk->filled_window && window >= 2.0 * bulk->peak_flight)
        return window;
    window += bulk->hystart.baseline_rtt != 0 ? bytes / HYSTART_CAUTIOUS_DIVISOR : bytes;
    return MIN_OF(window, connection->slow_start_threshold);
}

static void cubic_begin_epoch(struct cubic *cubic, double window, double mss, uint64_t now)
{
    cubic->plateau = MAX_OF(cubic->plateau, window);
    cubic->plateau_time = cbrt((cubic->plateau - window) / mss / CUBIC_C);
    cubic->reno_window = window;
    cubic->epoch_age = 0;
    cubic->growth_time = now;
    cubic->in_epoch = true;
}

static double avoid_congestion(struct tcp_connection *connection, uint32_t bytes)
{
    struct cubic *cubic = &connection->bulk->cubic;
    double window = connection->congestion_window;
    double mss = connection->mss;
    uint64_t now = connection_now(connection);
    if (!connection->bulk->filled_window)
        return window;
    if (!cubic->in_epoch)
        cubic_begin_epoch(cubic, window, mss, now);
    /* A longer gap between ACKs was a pause of the sender's, and does not age the epoch. */
    cubic->epoch_age += MIN_OF(now - cubic->growth_time, connection->smoothed_rtt);
    cubic->growth_time = now;

    double share = MIN_OF(bytes / window, 1);
    double alpha = cubic->reno_window < cubic->prior_window ? CUBIC_ALPHA : 1;
    cubic->reno_window += alpha * share * mss;

    double time =
        (double)(cubic->epoch_age + connection->smoothed_rtt) / SECOND - cubic->plateau_time;
    double target = cubic->plateau + CUBIC_C * mss * time * time * time;
    target = MIN_OF(MAX_OF(target, window), 1.5 * window);
    window += (target - window) * share;
    return MAX_OF(window, cubic->reno_window);
}

void tcp_congestion_delivered(struct tcp_connection *connection, uint32_t bytes, uint64_t rtt)
{
    if (connection->slow_start_threshold == UINT32_MAX)
        hystart_observe(connection, rtt);
    double window = in_slow_start(connection) ? slow_start(connection, bytes)
                                              : avoid_congestion(connection, bytes);
    uint64_t largest = connection->stack->settings.send_buffer *
                       MIN_OF(connection->mss, ORDINARY_MSS) / ORDINARY_MSS;
    if (window <= (double)largest)
        connection->congestion_window = (uint32_t)window;
    else
        connection->congestion_window = MAX_OF(connection->congestion_window, largest);
}

void tcp_congestion_lost(struct tcp_connection *connection)
{
    struct cubic *cubic = &connection->bulk->cubic;
    double window = connection->congestion_window;
    /* Fast convergence: a flow that is losing ground makes room for the newcomer. */
    cubic->plateau = window < cubic->plateau ? window * (1 + CUBIC_BETA) / 2 : window;
    cubic->prior_window = connection->congestion_window;
    cubic->in_epoch = false;
    connection->bulk->hystart.baseline_rtt = 0;
    connection->slow_start_threshold = (uint32_t)MAX_OF(window * CUBIC_BETA, 2.0 * connection->mss);
}

void tcp_congestion_collapse(struct tcp_connection *connection)
{
    connection->bulk->cubic.plateau = 0;
    connection->bulk->cubic.in_epoch = false;
    connection->congestion_window = connection->mss;
}

/* On a shorter path a whole window fits in one burst. */
static bool is_paced(const struct tcp_connection *connection)
{
    return connection->smoothed_rtt > PACING_BURST_TIME;
}

/* Bytes in a microsecond. */
static double pacing_rate(const struct tcp_connection *connection)
{
    double gain = in_slow_start(connection) ? PACING_SLOW_START_GAIN : PACING_GAIN;
    uint32_t window = MAX_OF(connection->congestion_window, connection_in_flight(connection));
    return gain * window / connection->smoothed_rtt;
}

uint32_t tcp_pacer_allowance(struct tcp_connection *connection)
{
    if (!is_paced(connection))
        return UINT32_MAX;
    struct pacer *pacer = &connection->bulk->pacer;
    uint64_t now = connection_now(connection);
    double rate = pacing_rate(connection);
    double burst = MAX_OF(rate * PACING_BURST_TIME, (double)INITIAL_SEGMENTS * connection->mss);
    double credit = pacer->credit + rate * (double)(now - pacer->credit_time);
    pacer->credit = pacer->credit_time == 0 ? burst : MIN_OF(credit, burst);
    pacer->credit_time = now;
    return (uint32_t)pacer->credit;
}

void tcp_pacer_charge(struct tcp_connection *connection, uint32_t bytes, bool is_held)
{
    struct pacer *pacer = &connection->bulk->pacer;
    pacer->credit = MAX_OF(pacer->credit - bytes, 0);
    pacer->deadline = NEVER;
    if (!is_held)
        return;
    double rate = pacing_rate(connection);
    double wanted = MAX_OF(rate * PACING_BURST_TIME / 2, 2.0 * connection->mss);
    pacer->deadline = connection_now(connection) + (uint64_t)((wanted - pacer->credit) / rate) + 1;
}
