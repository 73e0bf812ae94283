/* Handshakes, their options, and SYN cookies. */
#include "dataplane/tcp/secret.h"
#include "dataplane/tcp/siphash.h"
#include "tests/unit/tcp/script.h"

TestSuite(opening, .init = script_setup, .fini = script_stop);

Test(opening, a_passive_open_offers_every_option)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    cr_assert(script.last.offer.mss == 1460 && script.last.offer.sack && script.last.has_timestamp);
    cr_assert_eq(script.last.offer.scale, 3);
    cr_assert_eq(script.last.window, UINT16_MAX);
    cr_assert(!CONNECTION && COUNTER(half_open) == 1);
    inject(ACK, 1, 1);
    expect_nothing();
    cr_assert(CONNECTION && script.client->ready_calls == 1);
    cr_assert(COUNTER(half_open) == 0 && COUNTER(accepted) == 1);
}

Test(opening, a_bare_syn_gets_no_options_and_the_default_mss)
{
    const struct tcp_offer none = {.scale = TCP_NO_SCALE};
    inject(SYN, 0, .offer = &none);
    expect(SYN | ACK, 0, 1);
    cr_assert(!script.last.offer.sack && !script.last.has_timestamp);
    cr_assert_eq(script.last.offer.scale, TCP_NO_SCALE);
    inject(ACK, 1, 1, .offer = &none);
    user_write(600);
    expect(ACK, 1, 1, 536);
    cr_assert(!script.last.has_timestamp && script.last.window == UINT16_MAX);
}

Test(opening, a_tiny_mss_is_raised)
{
    const struct tcp_offer tiny = {.mss = 1, .scale = TCP_NO_SCALE};
    inject(SYN, 0, .offer = &tiny);
    expect(SYN | ACK, 0, 1);
    inject(ACK, 1, 1, .offer = &tiny);
    user_write(600);
    expect(ACK, 1, 1, TCP_LEAST_MSS);
}

Test(opening, the_request_may_finish_the_handshake)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    inject(ACK | FIN, 1, 1, 100);
    cr_assert(user_read() == -ESHUTDOWN && script.client->read == 100);
}

Test(opening, the_syn_ack_is_repeated_and_then_given_up)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    uint32_t first = script.last.sequence;
    for (uint64_t wait = SECOND; wait <= 4 * SECOND; wait *= 2) {
        pass_until_segment(wait);
        expect(SYN | ACK, 0, 1);
        cr_assert_eq(script.last.sequence, first);
    }
    pass(9 * SECOND);
    expect_nothing();
    cr_assert(COUNTER(connections) == 0 && COUNTER(handshake_timeouts) == 1);
}

Test(opening, a_repeated_syn_is_answered_and_a_new_one_replaces_it)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    script.client->peer_first += 77777;
    establish();
    cr_assert_eq(COUNTER(connections), 1);
}

Test(opening, a_wrong_ack_is_reset_and_leaves_the_handshake_alone)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    inject(ACK, 1, 2);
    expect(RST, 2);
    inject(ACK, 1, 1);
    cr_assert_not_null(CONNECTION);
}

Test(opening, strays_are_reset_unless_they_are_resets)
{
    inject(ACK, 1, 500, 10);
    expect(RST, 500);
    inject(RST, 1);
    inject(SYN | FIN, 0);
    inject(FIN, 0);
    expect_nothing();
    cr_assert(COUNTER(dropped_no_connection) == 2 && COUNTER(dropped_flags) == 2);
    script.flow.local_port = SERVER_PORT + 1;
    inject(SYN, 0);
    expect(RST | ACK, 0, 1);
    cr_assert(COUNTER(dropped_no_listener) == 1 && COUNTER(connections) == 0);
}

Test(opening, malformed_headers_are_counted)
{
    /* A header too short and one too long; an option of length 0, 1, and beyond the header. */
    const uint8_t changes[][2] = {{12, 0x40}, {12, 0xf0}, {23, 0}, {23, 1}, {23, 40}};
    for (unsigned i = 0; i < COUNT_OF(changes); i++) {
        struct packet *packet = script_packet((struct cue){.flags = SYN});
        packet->bytes[changes[i][0]] = changes[i][1];
        script_deliver(packet);
    }
    script_flush();
    expect_nothing();
    cr_assert_eq(COUNTER(dropped_malformed), COUNT_OF(changes));
}

Test(opening, a_connection_that_the_user_declines_is_reset)
{
    script.accept_result = -ENOMEM;
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    inject(ACK, 1, 1, 100);
    expect(RST | ACK, 1, 1);
    cr_assert(COUNTER(refused) == 1 && COUNTER(connections) == 0);
}

static void open_actively(void)
{
    cr_assert_eq(tcp_connect(script.host.stack, &script.flow, 1500, &CONNECTION), 0);
    script_flush();
    expect(SYN, 0);
}

Test(opening, an_active_open_sends_what_was_written_meanwhile)
{
    open_actively();
    struct tcp_connection *other;
    cr_assert_eq(tcp_connect(script.host.stack, &script.flow, 1500, &other), -EADDRINUSE);
    cr_assert_eq(tcp_room(CONNECTION), 0);
    user_write(100);
    inject(SYN | ACK, 0, 7);
    expect(RST, 7);
    inject(SYN | ACK, 0, 1);
    expect(ACK, 1, 1, 100);
    expect_nothing();
    cr_assert(script.client->ready_calls == 1 && tcp_room(CONNECTION) > 0);
}

Test(opening, an_active_open_fails_in_three_ways)
{
    open_actively();
    inject(RST, 0);
    cr_assert_eq(tcp_error(CONNECTION), 0);
    inject(RST | ACK, 0, 1);
    cr_assert(tcp_error(CONNECTION) == -ECONNREFUSED && script.client->ready_calls == 1);
    use_client(1);
    open_actively();
    inject_icmp(SEGMENT_UNREACHABLE, 0, 0);
    cr_assert(tcp_error(CONNECTION) == -EHOSTUNREACH && script.client->ready_calls == 1);
    use_client(2);
    open_actively();
    pass(61 * SECOND);
    cr_assert_eq(discard_sent(), 5);
    cr_assert(tcp_error(CONNECTION) == -ETIMEDOUT && script.client->ready_calls == 1);
}

Test(opening, both_ends_may_open_at_once)
{
    open_actively();
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    inject(SYN | ACK, 0, 1);
    user_write(10);
    expect(ACK, 1, 1, 10);
}

Test(opening, first_numbers_differ_by_flow_and_follow_a_clock)
{
    uint32_t ones = 0;
    uint32_t zeros = 0;
    for (unsigned i = 0; i < 32; i++) {
        use_client(i);
        inject(SYN, 0);
        expect(SYN | ACK, 0, 1);
        ones |= script.last.sequence;
        zeros |= ~script.last.sequence;
    }
    cr_assert_eq(ones & zeros, UINT32_MAX);
    uint32_t before = script.last.sequence;
    inject(RST, 1);
    pass(4000);
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    cr_assert_eq(script.last.sequence - before, 1000);
}

/* The reference implementation's vector for the key 00..0f and the message 00..07. */
Test(secret, siphash_gives_the_published_value)
{
    const uint64_t key[2] = {0x0706050403020100, 0x0f0e0d0c0b0a0908};
    cr_assert_eq(siphash(key, key, 8), 0x93f5f5799a932462);
}

static void start_without_backlog(void)
{
    struct tcp_params params = host_params(1);
    params.settings.backlog = 0;
    params.settings.mss = 1400;
    script_start(params);
}

TestSuite(cookies, .init = start_without_backlog, .fini = script_stop);

Test(cookies, keep_no_state_and_lose_no_option)
{
    const struct tcp_offer offer = {1460, PEER_SCALE, true};
    inject(SYN, 0, .offer = &offer);
    expect(SYN | ACK, 0, 1);
    cr_assert(script.last.offer.mss == 1400 && script.last.offer.sack);
    cr_assert(COUNTER(connections) == 0 && COUNTER(cookies_sent) == 1);
    pass(COOKIE_PERIOD);
    inject(ACK, 1, 1, 100, .window = 2816, .offer = &offer);
    cr_assert(user_read() == -EAGAIN && script.client->read == 100);
    user_write(5000);
    expect(ACK, 1, 101, 1400);
    expect(ACK, 1401, 101, 1400);
    expect_nothing();
    inject(ACK, 201, 1, 100, .window = 2816, .offer = &offer);
    expect(ACK, 2801, 101, .sacks = {{201, 301}});
}

Test(cookies, keep_timestamps)
{
    establish();
    user_write(10);
    expect(ACK, 1, 1, 10);
    cr_assert(script.last.has_timestamp && COUNTER(cookies_accepted) == 1);
}

Test(cookies, are_refused_if_altered_or_old)
{
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    uint32_t cookie = script.last.sequence;
    for (unsigned bit = 0; bit < 32; bit++) {
        script.client->our_first = cookie ^ 1U << bit;
        inject(ACK, 1, 1);
        expect(RST, 1);
    }
    script.client->our_first = cookie;
    inject(ACK, 2, 1);
    expect(RST, 1);
    pass(2 * COOKIE_PERIOD);
    use_client(1);
    inject(SYN, 0);
    expect(SYN | ACK, 0, 1);
    use_client(0);
    inject(ACK, 1, 1);
    expect(RST, 1);
    cr_assert_eq(COUNTER(connections), 0);
}
