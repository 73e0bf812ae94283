/* Running out of connections and of memory, and the limits on settings. */
#include "tests/unit/tcp/script.h"

#define MEMORY (256 * KIB)

static void start(unsigned max_connections)
{
    struct tcp_params params = host_params(1);
    params.max_connections = max_connections;
    params.settings.memory = MEMORY;
    script_start(params);
}

TestSuite(overload, .fini = script_stop);

static void establish_clients(unsigned first, unsigned count)
{
    for (unsigned i = first; i < first + count; i++) {
        use_client(i);
        establish();
    }
}

Test(overload, unfinished_handshakes_never_keep_a_client_out)
{
    start(8);
    for (unsigned i = 100; i < MOST_CLIENTS; i++) {
        use_client(i);
        inject(SYN, 0);
        expect(SYN | ACK, 0, 1);
    }
    cr_assert_eq(COUNTER(half_open), 4);
    establish_clients(0, 8);
    cr_assert(COUNTER(shed_half_open) == 4 && COUNTER(refused) == 0);
}

Test(overload, lingering_goes_first_then_idle_and_then_comes_refusal)
{
    start(2);
    establish_clients(0, 2);
    tcp_close(CONNECTION);
    inject(ACK, 1, 1);
    expect(ACK | FIN, 1, 1);
    inject(ACK, 1, 2);
    script.idle = &script.clients[0];
    establish_clients(2, 1);
    cr_assert(COUNTER(shed_lingering) == 1 && COUNTER(shed_idle) == 0);

    establish_clients(3, 1);
    use_client(0);
    expect(RST | ACK, 1, 1);
    cr_assert_eq(COUNTER(shed_idle), 1);

    use_client(4);
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    inject(ACK, 1, 1);
    expect(RST, 1);
    cr_assert(COUNTER(refused) == 1 && COUNTER(connections) == 2);
}

Test(overload, a_closed_connection_that_stalls_gives_way)
{
    start(1);
    establish();
    inject(ACK, 1, 1, .window_is_closed = true);
    user_write(100);
    tcp_close(CONNECTION);
    pass(2 * SECOND);
    discard_sent();
    establish_clients(1, 1);
    cr_assert_eq(COUNTER(shed_lingering), 1);
}

Test(overload, unread_input_leaves_memory_for_other_clients)
{
    start(8);
    establish_clients(0, 2);
    for (uint32_t sequence = 1; sequence < 250 * MSS; sequence += MSS)
        inject(ACK, sequence, 1, MSS);
    cr_assert(COUNTER(dropped_no_memory) > 0 && COUNTER(memory_bytes) <= MEMORY * 3 / 4);
    discard_sent();

    use_client(0);
    inject_unflushed(ACK, 1, 1, 100);
    user_read();
    cr_assert_gt(tcp_room(CONNECTION), 0);
    user_write(100);
    expect(ACK, 1, 101, 100);
    use_client(1);
    user_read();
    script_flush();
    cr_assert_lt(COUNTER(memory_bytes), 2 * KIB);
}

Test(overload, stalled_readers_are_reset_when_memory_is_short)
{
    start(64);
    for (unsigned i = 0; COUNTER(memory_bytes) <= MEMORY * 3 / 4; i++) {
        establish_clients(i, 1);
        inject(ACK, 1, 1, .window_is_closed = true);
        host_write(&script.host, CONNECTION, 0, tcp_room(CONNECTION), false);
        script_flush();
        pass(RTT);
        discard_sent();
    }
    pass(2 * SECOND);
    cr_assert(COUNTER(shed_stalled) == 1 && COUNTER(memory_bytes) <= MEMORY * 3 / 4);
}

Test(overload, trickling_acks_does_not_keep_a_hoard)
{
    start(8);
    establish_clients(0, 2);
    inject(ACK, 1, 1, .window_is_closed = true);
    user_write(5 * MSS);
    use_client(0);
    for (unsigned i = 0; i < 3; i++)
        host_write(&script.host, CONNECTION, 0, PATTERN_RUN, false);
    script_flush();
    for (uint32_t byte = 2; byte < 14; byte++) {
        inject(ACK, 1, byte);
        pass(100 * MILLISECOND);
    }
    cr_assert(tcp_error(CONNECTION) == -ENOMEM && script.client->ready_calls == 1);
    cr_assert_lt(COUNTER(memory_bytes), KIB);
    cr_assert_eq(tcp_error(script.clients[1].connection), 0, "a light reader may stay paused");
}

Test(overload, a_write_beyond_the_memory_breaks_only_its_own_stream)
{
    start(8);
    establish_clients(0, 2);
    for (unsigned i = 0; i < 5; i++)
        host_write(&script.host, CONNECTION, 0, PATTERN_RUN, false);
    cr_assert(tcp_error(CONNECTION) == -ENOMEM && script.client->ready_calls == 0);
    pass(MILLISECOND);
    expect(RST | ACK, 1, 1);
    cr_assert(script.client->ready_calls == 1 && COUNTER(memory_bytes) == 0);
    use_client(0);
    user_write(100);
    expect(ACK, 1, 1, 100);
}

Test(overload, destroying_the_stack_resets_everyone_and_calls_nobody)
{
    start(512);
    establish_clients(0, 500);
    user_write(5 * MSS);
    discard_sent();
    tcp_destroy(script.host.stack);
    script.host.stack = NULL;
    cr_assert(discard_sent() == 500 && script.client->ready_calls == 0);
}

Test(settings, out_of_range_are_refused_by_name)
{
    const char *names[] = {"mss", "receive_buffer", "send_buffer", "memory", "connections"};
    struct tcp_params wrong[COUNT_OF(names)];
    for (unsigned i = 0; i < COUNT_OF(names); i++)
        wrong[i] = host_params(1);
    wrong[0].settings.mss = 10;
    wrong[1].settings.receive_buffer = 2 * GIB;
    wrong[2].settings.send_buffer = 100;
    wrong[3].settings.memory = KIB;
    wrong[4].max_connections = 0;
    for (unsigned i = 0; i < COUNT_OF(names); i++) {
        struct error error;
        cr_assert_null(tcp_create(&wrong[i], &error));
        cr_assert_not_null(strstr(error.message, names[i]), "%s", error.message);
    }
}
