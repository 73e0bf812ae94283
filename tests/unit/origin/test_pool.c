/* Reuse of connections, and what is sent again when one turns out to be closed. */
#include <unistd.h>

#include "tests/unit/origin/asking.h"

TestSuite(pool, .init = asking_start, .fini = asking_stop);

static int pooled_peer(void)
{
    int peer = fetch_from(LONE, asking.listeners[0]);
    cr_assert_eq(asking.counters->origin_idle_connections, 1);
    return peer;
}

Test(pool, tenants_share_a_connection_at_one_read_and_write_each)
{
    int peer = pooled_peer();
    for (unsigned i = 1; i < 20; i++) {
        struct upstream *upstream = ask_get(i % 2);
        peer_expect(peer, SPAN(GET));
        finish(upstream, peer);
    }
    cr_assert_eq(rig.counters->kernel_connects, 1);
    cr_assert_eq(rig.counters->kernel_reads, 20);
    cr_assert_eq(rig.counters->kernel_writes, 20);
    rig_turn();
    cr_assert_not(kernel_has_work(rig.kernel));
}

Test(pool, only_a_clean_connection_is_kept)
{
    static const struct {
        const char *response;
        unsigned kept;
    } cases[] = {
        {OK, 1},
        {CHUNKED "1\r\na\r\n0\r\n\r\n", 1},
        {OK "surplus", 0},
        {CHUNKED "0\r\n\r\n" OK, 0},
        {"HTTP/1.1 204 No Content\r\n\r\nbody", 0},
        {"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart", 0},
        {"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n", 0},
        {"HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n", 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct upstream *upstream = ask_get(LONE);
        int peer = accept_request(upstream, asking.listeners[0], SPAN(GET));
        peer_send(peer, span_of(cases[i].response));
        cr_assert_geq(await_head(upstream), 200);
        upstream_close(upstream);
        cr_assert_eq(asking.counters->origin_idle_connections, cases[i].kept, "case %zu", i);
        close(peer);
        TURN_UNTIL(rig.counters->kernel_outgoing_connections == 0);
    }
    cr_assert_eq(asking.counters->origin_surplus, 3);
}

Test(pool, bytes_that_arrive_while_it_is_idle_end_a_connection)
{
    peer_send(pooled_peer(), SPAN(OK));
    TURN_UNTIL(asking.counters->origin_idle_connections == 0);
    cr_assert_eq(asking.counters->origin_surplus, 1);
}

Test(pool, is_bounded_in_count_and_time)
{
    asking.settings.idle_connections = 2;
    struct upstream *upstreams[4];
    int peers[4];
    for (unsigned i = 0; i < 4; i++) {
        upstreams[i] = ask_get(LONE);
        peers[i] = accept_request(upstreams[i], asking.listeners[0], SPAN(GET));
    }
    cr_assert_null(ask_get(LONE), "past max_exchanges");
    for (unsigned i = 0; i < 4; i++)
        finish(upstreams[i], peers[i]);
    cr_assert_eq(asking.counters->origin_idle_connections, 2);
    rig_skip(asking.settings.idle_timeout + SECOND);
    for (unsigned i = 0; i < 4; i++)
        cr_assert_eq(peer_drain(peers[i], &(size_t){0}), 0);
}

static void say_408(int peer)
{
    peer_send(peer, SPAN("HTTP/1.1 408 Request Timeout\r\nContent-Length: 0\r\n\r\n"));
}

static void hang_up(int peer)
{
    close(peer);
}

Test(pool, a_get_is_sent_again_however_the_connection_ends)
{
    void (*const endings[])(int) = {hang_up, peer_reset, say_408};
    int peer = pooled_peer();
    for (size_t i = 0; i < 2 * COUNT_OF(endings); i++) {
        struct upstream *upstream = ask_get(LONE);
        if (i % 2)
            peer_expect(peer, SPAN(GET));
        endings[i / 2](peer);
        peer = accept_request(upstream, asking.listeners[0], SPAN(GET));
        finish(upstream, peer);
        cr_assert_eq(asking.counters->origin_retries, i + 1);
    }
    cr_assert_eq(asking.counters->origin_hangups, 0);
}

Test(pool, an_idempotent_body_is_sent_again)
{
    int peer = pooled_peer();
    struct upstream *upstream = ask_post(LONE, true);
    peer_expect(peer, SPAN(POST "data"));
    close(peer);
    finish(upstream, accept_request(upstream, asking.listeners[0], SPAN(POST "data")));
}

Test(pool, a_body_too_large_to_keep_is_not)
{
    int peer = pooled_peer();
    struct upstream *upstream = ask_with((struct upstream_request){
        .head = SPAN(POST), .body = UPSTREAM_BODY_LENGTH, .idempotent = true});
    upstream_write(upstream, noise(100 * KIB));
    peer_expect(peer, SPAN(POST));
    close(peer);
    cr_assert_lt(await_head(upstream), 0);
    cr_assert_eq(asking.counters->origin_connects, 1);
    upstream_close(upstream);
}

Test(pool, a_post_that_may_have_arrived_is_not_sent_again)
{
    int peer = pooled_peer();
    struct upstream *upstream = ask_post(PAIR, false);
    peer_expect(peer, SPAN(POST "data"));
    close(peer);
    cr_assert_eq(await_head(upstream), -ECONNRESET);
    cr_assert_eq(asking.counters->origin_connects, 1);
    upstream_close(upstream);
}

static void expect_post_on_new_connection(struct upstream *upstream)
{
    finish(upstream, accept_request(upstream, asking.listeners[0], SPAN(POST "data")));
}

Test(pool, a_post_that_never_left_is_sent_again)
{
    int peer = pooled_peer();
    struct upstream *upstream = ask_post(LONE, false);
    peer_reset(peer);
    expect_post_on_new_connection(upstream);
}

Test(pool, a_post_avoids_a_close_that_no_poll_has_reported)
{
    close(pooled_peer());
    expect_post_on_new_connection(ask_post(LONE, false));
    cr_assert_eq(asking.counters->origin_reuses, 0);
}

Test(pool, a_post_avoids_a_connection_that_has_been_idle)
{
    pooled_peer();
    rig_skip(SECOND);
    expect_post_on_new_connection(ask_post(LONE, false));
}

Test(pool, a_post_heeds_how_soon_the_origin_has_closed_before)
{
    int peer = pooled_peer();
    rig_skip(100 * MILLISECOND);
    close(peer);
    TURN_UNTIL(asking.counters->origin_idle_connections == 0);
    pooled_peer();
    rig_skip(90 * MILLISECOND);
    expect_post_on_new_connection(ask_post(LONE, false));
}
