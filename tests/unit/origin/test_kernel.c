#include <sys/resource.h>
#include <unistd.h>

#include "tests/unit/origin/rig.h"

static uint16_t port;
static int client;
static struct stream *stream;
static unsigned releases;

static void count_release(struct hold *hold UNUSED)
{
    releases++;
}

static struct hold hold = {.release = count_release};

static void listen_on(const char *text)
{
    port = 0;
    close(peer_bind(text, SOCK_STREAM, &port));
    struct address address = loopback(text);
    struct error error;
    cr_assert_eq(kernel_listen(&rig.kernel, 1, &address, port, false, &error), 0, "%s",
                 error.message);
}

static void connect_client(const char *address)
{
    rig.accepted = NULL;
    client = peer_connect(address, port);
    TURN_UNTIL(rig.accepted);
    stream = rig.accepted;
    rig_turn();
}

static void start(void)
{
    rig_start();
    listen_on("127.0.0.1");
    connect_client("127.0.0.1");
}

TestSuite(kernel, .init = start, .fini = rig_stop);

static void expect_input(struct span expected)
{
    while (expected.length > 0) {
        struct span input;
        TURN_UNTIL(stream_peek(stream, &input) == 0);
        cr_assert(span_starts_with(expected, input));
        stream_consume(stream, input.length);
        expected = span_after(expected, input.length);
    }
}

static void write_held(struct span bytes)
{
    struct piece piece = {.data = bytes.data, .length = bytes.length, .hold = &hold};
    stream_write(stream, &piece, 1);
}

static void expect_everything_back(void)
{
    TURN_UNTIL(rig.counters->kernel_connections == 0);
    cr_assert_eq(rig.counters->kernel_buffers, 0);
    cr_assert_eq(rig.counters->kernel_queued_bytes, 0);
    cr_assert_eq(hold.count, 0);
    cr_assert_not(kernel_has_work(rig.kernel));
}

Test(kernel, a_request_costs_one_read_and_one_write)
{
    for (unsigned i = 0; i < 50; i++) {
        peer_send(client, SPAN("request"));
        expect_input(SPAN("request"));
        cr_assert_eq(stream_peek(stream, &(struct span){0}), -EAGAIN);
        stream_write_copy(stream, SPAN("head, "));
        write_held(SPAN("body"));
        peer_expect(client, SPAN("head, body"));
        cr_assert_eq(rig.counters->kernel_buffers, 0);
    }
    cr_assert_eq(rig.counters->kernel_reads, 50);
    cr_assert_eq(rig.counters->kernel_writes, 50);
    cr_assert_eq(releases, 50);
}

Test(kernel, unread_input_keeps_its_buffer_and_is_not_announced_again)
{
    struct span input;
    peer_send(client, SPAN("onetwo"));
    TURN_UNTIL(stream_peek(stream, &input) == 0);
    stream_consume(stream, 3);
    unsigned calls = rig.ready_calls;
    rig_turn();
    cr_assert_eq(rig.ready_calls, calls);
    cr_assert_eq(rig.counters->kernel_buffers, 1);
    expect_input(SPAN("two"));
    rig_turn();
    cr_assert_eq(rig.counters->kernel_buffers, 0);
}

Test(kernel, an_end_that_arrives_with_the_data_is_seen_and_output_goes_on)
{
    peer_send(client, SPAN("last"));
    shutdown(client, SHUT_WR);
    expect_input(SPAN("last"));
    TURN_UNTIL(stream_peek(stream, &(struct span){0}) == -ESHUTDOWN);
    stream_write_copy(stream, SPAN("reply"));
    stream_close(stream);
    peer_expect(client, SPAN("reply"));
    expect_everything_back();
}

Test(kernel, serves_ipv6)
{
    listen_on("::1");
    connect_client("::1");
    struct address peer = stream_peer(stream);
    struct address expected = loopback("::1");
    cr_assert(address_equals(&peer, &expected));
    peer_send(client, SPAN("six"));
    expect_input(SPAN("six"));
}

Test(kernel, copies_and_held_pieces_keep_their_order)
{
    struct span all = noise(6 * MIB);
    for (size_t at = 0, i = 0; at < all.length; i++) {
        struct span part = {all.data + at, MIN_OF(i * i % 9001, all.length - at)};
        if (i % 3 == 0)
            write_held(part);
        else
            stream_write_copy(stream, part);
        at += part.length;
    }
    stream_close(stream);
    peer_expect(client, all);
    close(client);
    expect_everything_back();
}

Test(kernel, a_slow_reader_holds_little_and_room_is_announced)
{
    struct span part = noise(16 * KIB);
    size_t written = 0;
    for (unsigned turn = 0; turn < 200; turn++, rig_turn()) {
        for (; stream_room(stream) > 0; written += part.length)
            stream_write_copy(stream, part);
        cr_assert_leq(rig.counters->kernel_queued_bytes, 80 * KIB);
    }
    cr_assert_lt(written, 2 * MIB);
    cr_assert_not(stream_is_drained(stream));
    cr_assert_eq(stream_room(stream), 0);
    unsigned calls = rig.ready_calls;
    for (; written > 0; written -= part.length)
        peer_expect(client, part);
    cr_assert_gt(rig.ready_calls, calls);
    cr_assert_gt(stream_room(stream), 0);
    TURN_UNTIL(stream_is_drained(stream));
}

Test(kernel, a_fast_sender_must_wait_for_its_next_turn)
{
    struct span all = noise(4 * MIB);
    size_t received = 0;
    for (size_t sent = 0; received < all.length; rig_turn()) {
        size_t before = received;
        for (struct span input;; received += input.length) {
            ssize_t count = send(client, all.data + sent, all.length - sent, MSG_DONTWAIT);
            sent += count > 0 ? count : 0;
            if (stream_peek(stream, &input) < 0)
                break;
            stream_consume(stream, input.length);
        }
        cr_assert_lt(received - before, 128 * KIB);
    }
}

static void pass_time(uint64_t duration)
{
    for (unsigned i = 0; i < 10; i++, rig_turn())
        rig_skip(duration / 10);
}

Test(kernel, the_send_timeout_spares_a_slow_reader_and_ends_a_stalled_one)
{
    /* Left to itself, the reader's buffer may grow to hold all that is written. */
    setsockopt(client, SOL_SOCKET, SO_RCVBUF, &(int){128 * KIB}, sizeof(int));
    struct span all = noise(8 * MIB);
    write_held(all);
    for (unsigned i = 0; i < 6; i++) {
        pass_time(RIG_SEND_TIMEOUT / 2);
        peer_expect(client, (struct span){all.data + i * MIB, MIB});
    }
    cr_assert_eq(stream_error(stream), 0);

    write_held(all);
    for (unsigned i = 0; i < 10 && !stream_error(stream); i++)
        pass_time(RIG_SEND_TIMEOUT);
    cr_assert_eq(stream_error(stream), -ETIMEDOUT);
    cr_assert_eq(rig.counters->kernel_send_timeouts, 1);
    stream_close(stream);
    expect_everything_back();
    cr_assert_eq(peer_drain(client, &(size_t){0}), -ECONNRESET, "the cut must show");
}

Test(kernel, close_delivers_the_response_while_the_peer_still_sends)
{
    struct span response = noise(2 * MIB);
    peer_send(client, SPAN("never read"));
    write_held(response);
    stream_close(stream);
    peer_send(client, noise(8 * MIB));
    peer_expect(client, response);
    cr_assert_eq(peer_drain(client, &(size_t){0}), 0);
    cr_assert_eq(rig.counters->kernel_connections, 1);
    pass_time(RIG_SEND_TIMEOUT);
    expect_everything_back();
}

Test(kernel, input_before_a_reset_is_read_and_writing_raises_no_signal)
{
    peer_send(client, SPAN("why"));
    peer_reset(client);
    write_held(SPAN("late"));
    TURN_UNTIL(stream_error(stream) != 0);
    write_held(SPAN("later"));
    cr_assert_eq(stream_room(stream), 0);
    expect_input(SPAN("why"));
    cr_assert_eq(stream_peek(stream, &(struct span){0}), -ECONNRESET);
    stream_close(stream);
    expect_everything_back();
}

Test(kernel, abort_resets)
{
    size_t count;
    write_held(SPAN("dropped"));
    stream_abort(stream);
    cr_assert_eq(peer_drain(client, &count), -ECONNRESET);
    cr_assert_eq(count, 0);
    expect_everything_back();
}

Test(kernel, when_full_lingering_and_idle_streams_go_first_and_then_new_ones)
{
    for (unsigned i = 1; i < RIG_MAX_CONNECTIONS; i++)
        connect_client("127.0.0.1");
    stream_close(stream);
    connect_client("127.0.0.1");
    rig.idle = stream;
    connect_client("127.0.0.1");
    cr_assert_eq(rig.counters->kernel_shed, 2);
    cr_assert_eq(peer_drain(peer_connect("127.0.0.1", port), &(size_t){0}), -ECONNRESET);
    cr_assert_eq(rig.counters->kernel_refused, 1);
    cr_assert_eq(rig.counters->kernel_connections, RIG_MAX_CONNECTIONS);
}

Test(kernel, without_descriptors_it_rests_and_recovers)
{
    struct address address = loopback("127.0.0.1");
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    peer_connect("127.0.0.1", port);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){1, limit.rlim_max});
    for (unsigned i = 0; i < 20; i++)
        rig_turn();
    struct stream *outgoing = kernel_connect(rig.kernel, &address, port);
    setrlimit(RLIMIT_NOFILE, &limit);
    cr_assert_null(outgoing);
    cr_assert_eq(rig.counters->kernel_out_of_descriptors, 2);
    TURN_UNTIL(rig.counters->kernel_accepted == 2);
}

Test(kernel, a_port_in_use_is_refused_even_if_it_is_shared)
{
    struct kernel *both[] = {rig.kernel, rig.kernel};
    struct address address = loopback("127.0.0.1");
    struct error error;
    uint16_t shared = 0;
    close(peer_bind("127.0.0.1", SOCK_STREAM, &shared));
    cr_assert_eq(kernel_listen(both, 2, &address, shared, false, &error), 0);
    cr_assert_eq(kernel_listen(both, 2, &address, shared, false, &error), -EADDRINUSE);
    cr_assert_not_null(strstr(error.message, "another port"));
}

Test(kernel, a_wake_ends_the_next_wait_each_time)
{
    for (unsigned i = 0; i < 2; i++) {
        kernel_wake(rig.kernel);
        cr_assert_eq(kernel_poll(rig.kernel, 20 * SECOND), 1);
        cr_assert_eq(kernel_poll(rig.kernel, 0), 0);
    }
}

Test(kernel, destroying_drops_holds)
{
    write_held(noise(8 * MIB));
    rig_turn();
    kernel_destroy(rig.kernel);
    rig.kernel = NULL;
    cr_assert_eq(releases, 1);
}
