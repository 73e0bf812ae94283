/* What passes over one connection: framing, limits, request bodies, tunnels and silence. */
#include <unistd.h>

#include "dataplane/base/text.h"
#include "tests/unit/origin/asking.h"

TestSuite(messages, .init = asking_start, .fini = asking_stop);

static struct upstream *upstream;
static int peer;

static void begin_with(struct upstream_request request)
{
    upstream = ask_with(request);
    peer = accept_request(upstream, asking.listeners[0], request.head);
}

static void begin(void)
{
    begin_with((struct upstream_request){.head = SPAN(GET), .idempotent = true});
}

static void end(void)
{
    upstream_close(upstream);
    close(peer);
    TURN_UNTIL(rig.counters->kernel_outgoing_connections == 0);
    cr_assert_eq(rig.counters->kernel_buffers, 0);
    cr_assert_eq(asking.counters->origin_exchanges, 0);
}

Test(messages, each_framing_ends_as_it_should)
{
    static const struct {
        const char *response;
        const char *body;
        int ending;
    } cases[] = {
        {OK, "ok", -ESHUTDOWN},
        {CHUNKED "2;x=y\r\nab\r\n1\r\nc\r\n0\r\nTrailer: 1\r\n\r\n", "abc", -ESHUTDOWN},
        {"HTTP/1.0 200 OK\r\n\r\nto the end", "to the end", -ESHUTDOWN},
        {"HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n", "", -ESHUTDOWN},
        {"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort", "short", -ECONNRESET},
        {CHUNKED "2\r\nab\r\n", "ab", -ECONNRESET},
        {CHUNKED "2\r\nab\r\n0\r\n", "ab", -ECONNRESET},
        {CHUNKED "2\r\nab\r\nzz\r\n", "ab", -EPROTO},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        begin();
        peer_send(peer, span_of(cases[i].response));
        shutdown(peer, SHUT_WR);
        cr_assert_geq(await_head(upstream), 200, "case %zu", i);
        cr_assert_eq(await_body(upstream, span_of(cases[i].body)), cases[i].ending, "case %zu", i);
        end();
    }
    cr_assert_eq(asking.counters->origin_cut_bodies, 3);
}

Test(messages, a_reset_cuts_a_body_that_runs_until_the_close)
{
    begin();
    peer_send(peer, SPAN("HTTP/1.1 200 OK\r\n\r\npart"));
    peer_reset(dup(peer));
    close(peer);
    cr_assert_eq(await_head(upstream), 200);
    cr_assert_eq(await_body(upstream, SPAN("part")), -ECONNRESET);
    upstream_close(upstream);
}

Test(messages, malformed_heads_are_refused)
{
    static const char *const heads[] = {
        "SSH-2.0-server\r\n",
        "HTTP/1.1 200 OK\r\nBad Name: 1\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n",
        "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: unasked\r\n\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(heads); i++) {
        begin();
        peer_send(peer, span_of(heads[i]));
        cr_assert_eq(await_head(upstream), -EPROTO, "case %zu", i);
        end();
    }
    cr_assert_eq(asking.counters->origin_malformed, COUNT_OF(heads));
}

Test(messages, a_response_may_be_split_at_any_byte)
{
    struct span all = SPAN("HTTP/1.1 103 Early Hints\r\n\r\n" CHUNKED "3\r\nabc\r\n0\r\n\r\n");
    char buffer[32];
    for (size_t step = 1; step < all.length; step++) {
        struct text seen = text_in(buffer, sizeof(buffer));
        struct span body;
        int status = 0;
        begin();
        for (size_t at = 0; at < all.length; at += step) {
            unsigned wakes = asking.wakes;
            peer_send(peer, (struct span){all.data + at, MIN_OF(step, all.length - at)});
            TURN_UNTIL(asking.wakes != wakes);
            while (seen.length < 6 && upstream_read_head(upstream, &asking.response) == 0)
                text_add_number(&seen, asking.response.head->status);
            for (; (status = upstream_peek(upstream, &body)) == 0; text_add(&seen, body))
                upstream_consume(upstream, body.length);
        }
        cr_assert_eq(status, -ESHUTDOWN);
        cr_assert(span_equals(text_span(&seen), SPAN("103200abc")), "step %zu", step);
        end();
    }
}

static int answer_with_head_of(size_t length)
{
    static char head[256 * KIB];
    struct span start = SPAN("HTTP/1.1 200 OK\r\nContent-Length: 2\r\nLong: ");
    struct span rest = SPAN("\r\n\r\nok");
    memset(head, 'x', length);
    memcpy(head, start.data, start.length);
    memcpy(head + length - 4, rest.data, rest.length);
    begin();
    peer_send(peer, (struct span){head, length + 2});
    return await_head(upstream);
}

Test(messages, the_head_limit_is_exact)
{
    cr_assert_eq(answer_with_head_of(asking.settings.head_limit), 200);
    cr_assert_gt(asking.response.head->fields[1].value.length, asking.settings.head_limit - 64);
    cr_assert_eq(await_body(upstream, SPAN("ok")), -ESHUTDOWN);
    end();
    cr_assert_eq(answer_with_head_of(asking.settings.head_limit + 1), -EMSGSIZE);
    end();
}

Test(messages, interim_responses_do_not_go_on_for_ever)
{
    int status;
    begin();
    do
        peer_send(peer, SPAN("HTTP/1.1 102 Processing\r\n\r\n"));
    while ((status = await_head(upstream)) == 102);
    cr_assert_eq(status, -EPROTO);
    end();
}

Test(messages, a_response_to_head_has_no_body)
{
    begin_with((struct upstream_request){.head = SPAN(GET), .is_head = true});
    peer_send(peer, SPAN("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n"));
    cr_assert_eq(await_head(upstream), 200);
    cr_assert_eq(asking.response.length, 0);
    upstream_close(upstream);
    cr_assert_eq(asking.counters->origin_idle_connections, 1);
}

Test(messages, a_chunked_request_is_framed)
{
    begin_with((struct upstream_request){.head = SPAN(POST), .body = UPSTREAM_BODY_CHUNKED});
    upstream_write(upstream, SPAN("0123456789abcdef"));
    upstream_write(upstream, SPAN(""));
    upstream_write_end(upstream);
    peer_expect(peer, SPAN("10\r\n0123456789abcdef\r\n0\r\n\r\n"));
    finish(upstream, peer);
}

static void upload_until_blocked(void)
{
    struct span part = noise(32 * KIB);
    begin_with((struct upstream_request){.head = SPAN(POST), .body = UPSTREAM_BODY_LENGTH});
    for (unsigned turn = 0; turn < 300; turn++, rig_turn())
        while (upstream_room(upstream) > 0)
            upstream_write(upstream, part);
    cr_assert_leq(rig.counters->kernel_queued_bytes, 96 * KIB);
    cr_assert_eq(upstream_room(upstream), 0);
}

Test(messages, an_early_response_survives_the_reset_that_follows_it)
{
    upload_until_blocked();
    peer_send(peer, SPAN("HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno"));
    close(peer);
    rig_turn();
    cr_assert_eq(await_head(upstream), 413);
    cr_assert_eq(await_body(upstream, SPAN("no")), -ESHUTDOWN);
    upstream_close(upstream);
}

Test(messages, a_connection_with_half_a_request_is_not_pooled)
{
    begin_with((struct upstream_request){.head = SPAN(POST), .body = UPSTREAM_BODY_LENGTH});
    finish(upstream, peer);
    cr_assert_eq(rig.counters->kernel_outgoing_connections, 0);
}

static void pass_silence(unsigned percent)
{
    rig_skip(asking.settings.silence_timeout * percent / 100);
}

Test(messages, an_origin_that_stops_reading_is_silent)
{
    upload_until_blocked();
    cr_assert_eq(upstream_read_head(upstream, &asking.response), -EAGAIN);
    pass_silence(101);
    cr_assert_eq(await_head(upstream), -ETIMEDOUT);
    end();
}

Test(messages, silence_counts_only_while_the_origin_is_waited_for)
{
    begin_with((struct upstream_request){.head = SPAN(POST), .body = UPSTREAM_BODY_LENGTH});
    cr_assert_eq(upstream_read_head(upstream, &asking.response), -EAGAIN);
    pass_silence(200); /* the client is slow to send */
    upstream_write(upstream, SPAN("data"));
    upstream_write_end(upstream);
    peer_expect(peer, SPAN("data"));
    pass_silence(90);
    peer_send(peer, SPAN(CHUNKED));
    cr_assert_eq(await_head(upstream), 200);
    pass_silence(200); /* and slow to read */
    cr_assert_eq(upstream_peek(upstream, &(struct span){0}), -EAGAIN);
    pass_silence(90);
    cr_assert_eq(upstream_peek(upstream, &(struct span){0}), -EAGAIN);
    unsigned wakes = asking.wakes;
    pass_silence(20);
    cr_assert_gt(asking.wakes, wakes);
    cr_assert_eq(await_body(upstream, SPAN("")), -ETIMEDOUT);
    end();
}

Test(messages, a_tunnel_carries_both_ways_and_half_closes)
{
    begin_with((struct upstream_request){.head = SPAN(GET), .upgrade = true});
    peer_send(peer, SPAN("HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: chat\r\n\r\nearly "));
    cr_assert_eq(await_head(upstream), 101);
    cr_assert_gt(upstream_room(upstream), 0);
    upstream_write(upstream, SPAN("up"));
    upstream_write_end(upstream);
    peer_expect(peer, SPAN("up"));
    cr_assert_eq(peer_drain(peer, &(size_t){0}), 0);
    peer_send(peer, SPAN("late"));
    shutdown(peer, SHUT_WR);
    cr_assert_eq(await_body(upstream, SPAN("early late")), -ESHUTDOWN);
    end();
}
