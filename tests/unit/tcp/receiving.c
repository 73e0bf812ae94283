/* Input: ACKs, reassembly, the window, and the checks on doubtful segments. */
#include "dataplane/base/random.h"
#include "dataplane/tcp/deadlines.h"
#include "tests/unit/tcp/script.h"

#define BUFFER 16000

static void start(void)
{
    struct tcp_params params = host_params(1);
    params.settings.receive_buffer = BUFFER;
    script_start(params);
    establish();
}

TestSuite(receiving, .init = start, .fini = script_stop);

Test(receiving, a_request_is_read_in_its_packet_and_one_segment_answers_it)
{
    struct packet *packet = script_packet((struct cue){ACK, 1, 1, .length = 100});
    script_deliver(packet);
    struct span input;
    cr_assert_eq(tcp_peek(CONNECTION, &input), 0);
    cr_assert_eq(input.data + 100, (const char *)packet->bytes + packet->in.length);
    tcp_consume(CONNECTION, 100);
    host_write(&script.host, CONNECTION, 0, 150, false);
    host_write(&script.host, CONNECTION, 150, 800, true);
    script_flush();
    expect(ACK, 1, 101, 950);
    cr_assert(script.host.hold.count == 2 && !tcp_is_drained(CONNECTION));
    inject(ACK, 101, 951);
    cr_assert(script.host.hold.count == 1 && tcp_is_drained(CONNECTION));
    cr_assert_eq(COUNTER(memory_bytes), 0);
    pass(100 * SECOND);
    expect_nothing();
}

Test(receiving, unread_input_outlives_its_packet)
{
    inject_unflushed(ACK, 1, 1, 700);
    inject_unflushed(ACK, 701, 1, 700);
    pattern_read(CONNECTION, &script.client->read, 300);
    script_flush();
    inject(ACK, 1401, 1, 700);
    cr_assert(user_read() == -EAGAIN && script.client->read == 2100);
    script_flush();
    cr_assert_eq(COUNTER(memory_bytes), 0);
}

Test(receiving, a_lone_segment_is_acknowledged_late_and_a_second_at_once)
{
    inject(ACK, 1, 1, MSS);
    pass_until_segment(ACK_DELAY);
    expect(ACK, 1, 1001);
    inject(ACK, 1001, 1, MSS);
    uint32_t timestamp = script.host.wheel.now / MILLISECOND;
    pass(2 * MILLISECOND);
    inject(ACK, 2001, 1, MSS);
    expect(ACK, 1, 3001);
    cr_assert_eq(script.last.echo, timestamp, "the echo is of the earlier segment");
}

Test(receiving, holes_are_reported_latest_first_and_filled)
{
    inject(ACK, 101, 1, 100);
    expect(ACK, 1, 1, .sacks = {{101, 201}});
    inject(ACK, 501, 1, 100);
    expect(ACK, 1, 1, .sacks = {{501, 601}, {101, 201}});
    inject(ACK, 301, 1, 100);
    expect(ACK, 1, 1, .sacks = {{301, 401}, {501, 601}, {101, 201}});
    inject(ACK | FIN, 701, 1, 100);
    expect(ACK, 1, 1, .sacks = {{701, 802}, {301, 401}, {501, 601}});
    inject(ACK, 151, 1, 400);
    expect(ACK, 1, 1, .sacks = {{101, 601}, {701, 802}});
    cr_assert_eq(script.client->ready_calls, 0);
    inject(ACK, 1, 1, 150);
    expect(ACK, 1, 601, .sacks = {{701, 802}});
    inject(ACK, 551, 1, 150);
    expect(ACK, 1, 802);
    cr_assert(user_read() == -ESHUTDOWN && script.client->read == 800);
}

Test(receiving, duplicates_are_reported)
{
    inject(ACK, 1, 1, 100);
    inject(ACK, 1, 1, 100);
    expect(ACK, 1, 101, .sacks = {{1, 101}});
    inject(ACK, 201, 1, 300);
    expect(ACK, 1, 101, .sacks = {{201, 501}});
    inject(ACK, 301, 1, 100);
    expect(ACK, 1, 101, .sacks = {{301, 401}, {201, 501}});
    cr_assert_eq(COUNTER(dropped_duplicate), 2);
}

Test(receiving, any_overlapping_pieces_make_the_same_stream)
{
    struct random random = random_seeded(1);
    while (script.client->read < 400 * KIB) {
        uint32_t offset = script.client->read + random_below(&random, 6000);
        offset -= MIN_OF(offset, 1000);
        inject_unflushed(ACK, 1 + offset, 1, 1 + random_below(&random, 1400 >> offset % 8));
        if (offset % 3 == 0)
            user_read();
        if (offset % 2 == 0)
            script_flush();
        discard_sent();
    }
    tcp_abort(CONNECTION);
    script_flush();
    cr_assert_eq(COUNTER(memory_bytes), 0);
}

Test(receiving, single_bytes_in_reverse_pin_little)
{
    for (uint32_t sequence = BUFFER; sequence > 1; sequence--) {
        inject(ACK, sequence, 1, 1);
        discard_sent();
    }
    cr_assert_lt(COUNTER(memory_bytes), 3 * BUFFER);
    inject(ACK, 1, 1, 1);
    cr_assert(user_read() == -EAGAIN && script.client->read == BUFFER);
}

Test(receiving, the_window_closes_and_opens_only_in_useful_steps)
{
    inject(ACK, 1, 1, BUFFER + 500);
    expect(ACK, 1, BUFFER + 1);
    cr_assert_eq(script.last.window, 0);
    inject(ACK, BUFFER + 1, 1, 1);
    expect(ACK, 1, BUFFER + 1);
    inject(ACK, BUFFER, 1);
    expect(ACK, 1, BUFFER + 1);
    pattern_read(CONNECTION, &script.client->read, MSS - 1);
    script_flush();
    expect_nothing();
    pattern_read(CONNECTION, &script.client->read, 1);
    script_flush();
    expect(ACK, 1, BUFFER + 1);
    cr_assert_eq(script.last.window, MSS);
}

Test(receiving, paws_rejects_old_timestamps_until_they_expire)
{
    pass(SECOND);
    inject(ACK, 1, 1);
    inject(ACK, 1, 1, 100, .age = 2 * SECOND);
    expect(ACK, 1, 1);
    cr_assert(COUNTER(dropped_old_timestamp) == 1 && script.client->ready_calls == 0);
    pass(25 * 24 * 3600 * SECOND);
    inject(ACK, 1, 1, 100);
    cr_assert(user_read() == -EAGAIN && script.client->read == 100);
}

Test(receiving, only_an_exact_reset_is_believed)
{
    inject(RST, 1000000);
    expect_nothing();
    inject(RST, 2);
    expect(ACK, 1, 1);
    cr_assert(tcp_error(CONNECTION) == 0 && COUNTER(dropped_bad_reset) == 2);
    inject(ACK, 1, 1, 100);
    inject(RST, 101);
    cr_assert(user_read() == -ECONNRESET && script.client->read == 100);
    pass(SECOND);
    expect_nothing();
}

Test(receiving, doubtful_segments_are_challenged_at_a_limited_rate)
{
    const struct cue doubtful[] = {{.flags = SYN, .sequence = 500},
                                   {ACK, 1, 2, .length = 10},
                                   {ACK, 1, -5000000, .length = 10},
                                   {ACK, 1000000, 1, .length = 10},
                                   {ACK, 1U << 31, 1, .length = 10}};
    for (unsigned i = 0; i < COUNT_OF(doubtful); i++) {
        script_deliver(script_packet(doubtful[i]));
        script_deliver(script_packet(doubtful[i]));
        pass(SECOND);
        expect(ACK, 1, 1);
        expect_nothing();
    }
    cr_assert(COUNTER(dropped_bad_syn) == 2 && COUNTER(dropped_bad_ack) == 4);
    cr_assert(script.client->ready_calls == 0 && COUNTER(dropped_out_of_window) == 4);
}

Test(receiving, data_needs_an_ack_and_cannot_follow_the_fin)
{
    inject(0, 1, 1, 10);
    inject(ACK | FIN, 1, 1);
    inject(ACK, 2, 1, 10);
    cr_assert(user_read() == -ESHUTDOWN && script.client->read == 0);
    cr_assert(COUNTER(dropped_flags) == 1 && COUNTER(dropped_out_of_window) == 1);
}
