/* The ways to end a connection, and TIME_WAIT. */
#include "dataplane/tcp/time_wait.h"
#include "tests/unit/tcp/script.h"

static void start(void)
{
    script_setup();
    establish();
}

TestSuite(closing, .init = start, .fini = script_stop);

static void close_first(void)
{
    host_write(&script.host, CONNECTION, 0, 500, true);
    tcp_close(CONNECTION);
    script_flush();
    expect(ACK | FIN, 1, 1, 500);
    inject(ACK | FIN, 1, 502);
    expect(ACK, 502, 2);
    expect_nothing();
    cr_assert(COUNTER(connections) == 0 && COUNTER(memory_bytes) == 0);
}

Test(closing, the_fin_leaves_with_the_last_data_and_time_wait_follows)
{
    close_first();
    pass(TIME_WAIT_TIME / 2);
    inject(ACK | FIN, 1, 502);
    expect(ACK, 502, 2);
    inject(ACK, 2, 502);
    inject(RST, 3);
    pass(TIME_WAIT_TIME - SECOND);
    expect_nothing();
    cr_assert_eq(COUNTER(time_wait), 1);
    pass(2 * SECOND);
    cr_assert_eq(COUNTER(time_wait), 0);
}

Test(closing, output_goes_on_after_the_peer_has_finished)
{
    inject(ACK | FIN, 1, 1, 10);
    expect(ACK, 1, 12);
    cr_assert_eq(user_read(), -ESHUTDOWN);
    user_write(100);
    expect(ACK, 1, 12, 100);
    tcp_close(CONNECTION);
    script_flush();
    expect(ACK | FIN, 101, 12);
    inject(ACK, 12, 102);
    cr_assert_eq(COUNTER(connections) + COUNTER(time_wait), 0);
}

Test(closing, input_goes_on_after_a_shutdown)
{
    tcp_shutdown(CONNECTION);
    script_flush();
    expect(ACK | FIN, 1, 1);
    inject(ACK, 1, 2);
    pass(100 * SECOND);
    inject(ACK | FIN, 1, 2, 100);
    expect(ACK, 2, 102);
    cr_assert(user_read() == -ESHUTDOWN && script.client->read == 100);
    tcp_close(CONNECTION);
    cr_assert(COUNTER(connections) == 0 && COUNTER(time_wait) == 1);
}

Test(closing, both_ends_may_close_at_once_and_a_lost_fin_is_repeated)
{
    tcp_close(CONNECTION);
    script_flush();
    expect(ACK | FIN, 1, 1);
    inject(ACK | FIN, 1, 1);
    expect(ACK, 2, 2);
    pass(300 * MILLISECOND);
    expect(ACK | FIN, 1, 2);
    inject(ACK, 2, 2);
    cr_assert(COUNTER(connections) == 0 && COUNTER(time_wait) == 1);
}

Test(closing, a_closed_connection_discards_input_for_a_bounded_time)
{
    inject(ACK, 1, 1, 100);
    tcp_close(CONNECTION);
    script_flush();
    expect(ACK | FIN, 1, 101);
    for (uint32_t second = 0; second < 10; second++) {
        inject(ACK, 101 + second * 2000, 2, 2000);
        expect(ACK, 2, 2101 + second * 2000);
        cr_assert_eq(COUNTER(memory_bytes), 0);
        pass(SECOND + MILLISECOND);
    }
    cr_assert(COUNTER(connections) == 0 && COUNTER(linger_timeouts) == 1);
    cr_assert_eq(script.client->ready_calls, 1);
}

Test(closing, an_abort_drops_the_output_and_resets_even_through_a_full_sink)
{
    user_write(20 * MSS);
    discard_sent();
    script.host.capacity = 0;
    tcp_abort(CONNECTION);
    cr_assert(script.host.hold.count == 1 && COUNTER(connections) == 0);
    pass(MILLISECOND);
    script.host.capacity = -1;
    pass(SECOND);
    expect(RST | ACK, 10 * MSS + 1, 1);
    expect_nothing();
}

Test(closing, only_a_later_syn_reuses_time_wait)
{
    close_first();
    uint32_t old_end = script.last.sequence;
    inject(SYN, 1000, .age = SECOND);
    expect(ACK, 502, 2);
    inject(SYN, 0);
    expect(ACK, 502, 2);
    pass(MILLISECOND);
    establish();
    cr_assert(is_after(script.client->our_first, old_end));
    cr_assert(COUNTER(time_wait) == 0 && COUNTER(time_wait_reused) == 1);
}

Test(closing, without_timestamps_a_later_number_reuses_it)
{
    const struct tcp_offer none = {.scale = TCP_NO_SCALE};
    close_first();
    inject(SYN, 1, .offer = &none);
    expect(ACK, 502, 2);
    inject(SYN, 1000, .offer = &none);
    expect(SYN | ACK, 0, 1001);
}

Test(closing, we_reopen_a_flow_once_its_timestamps_have_moved_on)
{
    close_first();
    uint32_t old_timestamp = script.last.timestamp;
    cr_assert_eq(tcp_connect(script.host.stack, &script.flow, 1500, &CONNECTION), -EADDRINUSE);
    pass(3 * MILLISECOND);
    cr_assert_eq(tcp_connect(script.host.stack, &script.flow, 1500, &CONNECTION), 0);
    script_flush();
    expect(SYN, 0);
    cr_assert(is_between(script.last.timestamp, old_timestamp + 1, old_timestamp + 4));
}

Test(closing, time_wait_is_bounded)
{
    close_first();
    for (unsigned i = 1; i < 1500; i++) {
        use_client(i);
        establish();
        close_first();
    }
    cr_assert(COUNTER(time_wait) == 1024 && COUNTER(time_wait_evicted) == 1500 - 1024);
    for (unsigned i = 1500 - 1024; i < 1500; i++) {
        use_client(i);
        inject(ACK | FIN, 1, 502);
        expect(ACK, 502, 2);
    }
}
