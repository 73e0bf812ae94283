/* Output: windows, timers, loss recovery and the path's MTU. */
#include "dataplane/tcp/connection.h"
#include "tests/unit/tcp/script.h"

#define RTO (RTT + 200 * MILLISECOND)
#define PROBE_TIME (2 * RTT + 2 * MILLISECOND)

/* The number of the first byte of a segment, counted from 0. */
#define AT(segment) (1 + (segment)*MSS)

static void start(void)
{
    script_setup();
    establish();
}

TestSuite(sending, .init = start, .fini = script_stop);

static void send_window(unsigned segments)
{
    user_write(segments * MSS);
    expect_segments(0, MIN_OF(segments, 10));
    pass(RTT);
}

Test(sending, the_first_window_is_ten_segments_and_the_next_is_paced)
{
    send_window(60);
    inject(ACK, 1, AT(10));
    expect_segments(10, 10);
    pass(RTT / 8);
    cr_assert_eq(discard_sent(), 4);
    pass(RTT / 2);
    cr_assert_eq(discard_sent(), 6);
}

Test(sending, an_unused_window_does_not_grow_and_an_idle_one_shrinks)
{
    send_window(10);
    inject(ACK, 1, AT(10));
    for (unsigned i = 11; i < 30; i++) {
        user_write(MSS);
        pass(RTT);
        inject(ACK, 1, AT(i));
    }
    cr_assert_eq(CONNECTION->congestion_window, 20 * MSS);
    pass(2 * SECOND);
    cr_assert(CONNECTION->congestion_window == 10 * MSS && COUNTER(memory_bytes) == 0);
}

Test(sending, three_sacked_segments_start_recovery)
{
    send_window(10);
    inject(ACK, 1, AT(1), .sacks = {{AT(2), AT(4)}});
    expect_nothing();
    inject(ACK, 1, AT(1), .sacks = {{AT(2), AT(5)}});
    expect_segments(1, 1);
    pass(RTT);
    inject(ACK, 1, AT(10));
    cr_assert(COUNTER(recoveries) == 1 && COUNTER(recoveries_undone) == 0);
    cr_assert_float_eq(CONNECTION->congestion_window, 0.7 * 13 * MSS, 1);
}

Test(sending, one_sacked_segment_starts_it_after_a_quarter_of_a_round_trip)
{
    send_window(2);
    inject(ACK, 1, 1, .sacks = {{AT(1), AT(2)}});
    pass_until_segment(RTT / 4);
    expect_segments(0, 1);
}

Test(sending, recovery_sends_in_proportion_to_what_arrives)
{
    send_window(40);
    for (unsigned sacked = 4; sacked <= 10; sacked++)
        inject(ACK, 1, 1, .sacks = {{AT(1), AT(sacked)}});
    expect(ACK, 1, 1, MSS);
    expect_segments(10, 6);
}

Test(sending, a_lost_retransmission_needs_no_timeout)
{
    send_window(40);
    inject(ACK, 1, 1, .sacks = {{AT(1), AT(10)}});
    discard_sent();
    pass(RTT);
    inject(ACK, 1, 1, .sacks = {{AT(1), AT(11)}});
    expect(ACK, 1, 1, MSS);
    cr_assert(COUNTER(retransmissions) == 2 && COUNTER(retransmission_timeouts) == 0);
}

Test(sending, a_lost_tail_is_probed)
{
    send_window(5);
    pass_until_segment(PROBE_TIME - RTT);
    expect_segments(4, 1);
    pass(RTT);
    inject(ACK, 1, AT(2), .sacks = {{AT(4), AT(5)}});
    expect_segments(2, 2);
    cr_assert(COUNTER(loss_probes) == 1 && COUNTER(retransmission_timeouts) == 0);
}

static uint32_t threshold_after_probe(struct interval duplicate)
{
    send_window(2);
    pass(PROBE_TIME);
    expect_segments(1, 1);
    inject(ACK, 1, AT(2), .sacks = {duplicate});
    user_write(MSS);
    inject(ACK, 1, AT(3));
    return CONNECTION->slow_start_threshold;
}

Test(sending, a_probe_that_repairs_a_loss_reduces_the_window)
{
    cr_assert_eq(threshold_after_probe((struct interval){0}), 7 * MSS);
}

Test(sending, a_needless_probe_does_not)
{
    cr_assert_eq(threshold_after_probe((struct interval){AT(1), AT(2)}), UINT32_MAX);
}

Test(sending, timeouts_double_until_the_send_timeout)
{
    user_write(100);
    expect(ACK, 1, 1, 100);
    pass_until_segment(RTO);
    expect(ACK, 1, 1, 100);
    for (uint64_t timeout = RTO; timeout < 20 * SECOND; timeout *= 2) {
        pass_until_segment(timeout);
        expect(ACK, 1, 1, 100);
    }
    pass(32 * SECOND);
    expect(ACK, 1, 1, 100);
    expect(RST | ACK, 101, 1);
    cr_assert(tcp_error(CONNECTION) == -ETIMEDOUT && script.client->ready_calls == 1);
    cr_assert(COUNTER(memory_bytes) == 0 && COUNTER(black_holes) == 0);
}

static void time_out(void)
{
    send_window(10);
    pass(PROBE_TIME + RTO);
    expect(ACK, AT(9), 1, MSS);
    expect_segments(0, 1);
}

Test(sending, a_timeout_restarts_from_one_segment)
{
    time_out();
    inject(ACK, 1, AT(1));
    expect_segments(1, 2);
}

Test(sending, an_old_echo_undoes_a_timeout)
{
    time_out();
    inject(ACK, 1, AT(1), .echo_age = PROBE_TIME + RTO);
    expect_nothing();
    cr_assert(COUNTER(recoveries_undone) == 1 && CONNECTION->congestion_window >= 10 * MSS);
}

Test(sending, lost_acks_are_not_taken_for_a_black_hole)
{
    time_out();
    pass(16 * RTO);
    cr_assert_lt(CONNECTION->mss, MSS);
    inject(ACK, 1, AT(10));
    cr_assert_eq(CONNECTION->mss, MSS);
}

Test(sending, a_dsack_undoes_a_recovery)
{
    send_window(10);
    inject(ACK, 1, 1, .sacks = {{AT(1), AT(5)}});
    expect_segments(0, 1);
    inject(ACK, 1, AT(10));
    cr_assert_eq(CONNECTION->congestion_window, 7 * MSS);
    inject(ACK, 1, AT(10), .sacks = {{1, AT(1)}});
    cr_assert(COUNTER(recoveries_undone) == 1 && CONNECTION->congestion_window == 10 * MSS);
}

Test(sending, what_the_peer_reneges_on_is_sent_again)
{
    send_window(5);
    inject(ACK, 1, 1, .sacks = {{AT(1), AT(5)}});
    expect_segments(0, 1);
    pass(RTT);
    inject(ACK, 1, AT(1));
    pass(RTO + RTT);
    expect_segments(1, 1);
}

Test(sending, false_sacks_are_ignored_and_tiny_ones_pin_little)
{
    send_window(10);
    inject(ACK, 1, 1, .sacks = {{AT(5), AT(11)}, {AT(6), AT(2)}, {AT(3), AT(3)}});
    pass(RTT / 2);
    expect_nothing();
    uint64_t before = COUNTER(memory_bytes);
    for (uint32_t byte = AT(10); byte > 2; byte -= 2)
        inject(ACK, 1, 1, .sacks = {{byte - 1, byte}});
    cr_assert_lt(COUNTER(memory_bytes), before + 8 * KIB);
    inject(ACK, 1, AT(10));
    cr_assert(tcp_is_drained(CONNECTION));
}

Test(sending, repeated_sacks_cost_bounded_work)
{
    send_window(10);
    for (uint32_t byte = 2; byte < 50; byte += 2)
        inject(ACK, 1, 1, .sacks = {{byte, byte + 1}});
    for (unsigned i = 0; i < 3000; i++)
        inject(ACK, 1, 1, .sacks = {{48, 49}});
    uint64_t ignored = COUNTER(sacks_ignored);
    cr_assert_gt(ignored, 1000);
    pass(MILLISECOND);
    inject(ACK, 1, 1, .sacks = {{48, AT(1)}});
    cr_assert_eq(COUNTER(sacks_ignored), ignored);
}

Test(sending, a_late_ack_does_not_undo_too_big)
{
    send_window(10);
    script.host.capacity = 0;
    inject_icmp(SEGMENT_TOO_BIG, AT(5), 800);
    inject(ACK, 1, AT(5));
    cr_assert_eq(CONNECTION->mss, 748);
}

Test(sending, a_closed_window_is_probed_until_it_opens)
{
    inject(ACK, 1, 1, .window_is_closed = true);
    user_write(tcp_room(CONNECTION));
    cr_assert(script.client->written <= 8 * KIB && tcp_room(CONNECTION) == 0);
    for (uint64_t wait = RTO; wait < SECOND; wait *= 2) {
        pass_until_segment(wait);
        expect(ACK, 0, 1);
        inject(ACK, 1, 1, .window_is_closed = true);
    }
    inject(ACK, 1, 1);
    expect(ACK, 1, 1, MSS);
    cr_assert_eq(script.client->ready_calls, 1);
}

Test(sending, answering_probes_does_not_put_off_the_send_timeout)
{
    inject(ACK, 1, 1, .window_is_closed = true);
    user_write(100);
    for (unsigned second = 0; second < 61; second++) {
        cr_assert_eq(tcp_error(CONNECTION), 0);
        inject(ACK, 1, 1, .window_is_closed = true);
        pass(SECOND - 10 * MILLISECOND);
    }
    cr_assert(tcp_error(CONNECTION) == -ETIMEDOUT && COUNTER(send_timeouts) == 1);
}

Test(sending, a_silly_window_is_used_only_after_a_wait)
{
    inject(ACK, 1, 1, .window = 256);
    user_write(2 * MSS);
    pass_until_segment(RTO);
    expect(ACK, 1, 1, 256);
}

Test(sending, a_full_sink_is_tried_again)
{
    script.host.capacity = 1;
    user_write(3 * MSS);
    expect_segments(0, 1);
    cr_assert_not(tcp_has_work(script.host.stack));
    script.host.capacity = -1;
    pass(MILLISECOND);
    expect_segments(1, 2);
    cr_assert(COUNTER(retransmissions) == 0 && COUNTER(sends_deferred) == 1);
}

Test(sending, too_big_is_believed_only_for_what_is_in_flight)
{
    user_write(MSS);
    expect_segments(0, 1);
    inject_icmp(SEGMENT_TOO_BIG, AT(1), 800);
    inject_icmp(SEGMENT_TOO_BIG, 1, 1400);
    inject_icmp(SEGMENT_UNREACHABLE, 1, 0);
    expect_nothing();
    cr_assert(COUNTER(dropped_icmp) == 2 && tcp_error(CONNECTION) == 0);
    inject_icmp(SEGMENT_TOO_BIG, 1, 68);
    expect(ACK, 1, 1, 524);
    expect(ACK, 525, 1, 476);
    inject(ACK, 1, AT(1));
    cr_assert(COUNTER(recoveries) == 0 && CONNECTION->slow_start_threshold == UINT32_MAX);

    pass(700 * SECOND);
    user_write(10);
    inject(ACK, 1, AT(1) + 10);
    cr_assert_eq(CONNECTION->mss, MSS);
}
