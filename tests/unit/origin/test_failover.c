/* Dead and silent origins, and their return. */
#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/unit/origin/asking.h"

TestSuite(failover, .init = asking_start, .fini = asking_stop);

/* Keeps the port, so that nothing else can take it. */
static void refuse_on(unsigned index)
{
    asking.addresses[index].port = 0;
    asking.listeners[index] = peer_bind("127.0.0.1", SOCK_STREAM, &asking.addresses[index].port);
}

/* With its backlog full, a listener ignores new handshakes. */
static void ignore_on(unsigned index)
{
    listen(asking.listeners[index], 0);
    peer_connect("127.0.0.1", asking.addresses[index].port);
}

static void fetch_once_from(unsigned tenant, unsigned index)
{
    close(fetch_from(tenant, asking.listeners[index]));
    TURN_UNTIL(asking.counters->origin_idle_connections == 0);
}

static void expect_failure(struct upstream *upstream, int error)
{
    cr_assert_eq(await_head(upstream), error);
    upstream_close(upstream);
}

Test(failover, a_lone_origin_is_always_tried_and_logged_once_a_second)
{
    cr_redirect_stderr();
    refuse_on(0);
    for (unsigned i = 0; i < 5; i++)
        expect_failure(ask_get(LONE), -ECONNREFUSED);
    cr_assert_eq(asking.counters->origin_down, 1);
    listen(asking.listeners[0], 8);
    fetch_once_from(LONE, 0);
    cr_assert_eq(asking.counters->origin_down, 0);

    char line[256];
    char expected[128];
    snprintf(expected, sizeof(expected),
             "origin 127.0.0.1:%u cannot be reached at 127.0.0.1: Connection refused",
             asking.addresses[0].port);
    FILE *log = cr_get_redirected_stderr();
    cr_assert(fgets(line, sizeof(line), log) && strstr(line, expected), "%s", line);
    cr_assert(fgets(line, sizeof(line), log) && strstr(line, "answers again"), "%s", line);
}

Test(failover, a_dead_origin_is_tried_less_and_less_and_found_again)
{
    refuse_on(0);
    for (unsigned tenth = 0; tenth < 80; tenth++, rig_skip(SECOND / 10))
        fetch_once_from(PAIR, 1);
    cr_assert_eq(asking.counters->origin_connect_failures, 4, "at 0, 1, 3 and 7 s");
    listen(asking.listeners[0], 8);
    rig_skip(16 * SECOND);
    fetch_once_from(PAIR, 0);
    fetch_once_from(PAIR, 0);
}

Test(failover, one_request_at_a_time_tries_an_origin_that_was_down)
{
    refuse_on(0);
    fetch_once_from(PAIR, 1);
    listen(asking.listeners[0], 8);
    rig_skip(2 * SECOND);
    struct upstream *trial = ask_get(PAIR);
    accept_request(trial, asking.listeners[0], SPAN(GET));
    fetch_once_from(PAIR, 1);
    upstream_close(trial);
    fetch_once_from(PAIR, 0);
}

Test(failover, when_all_are_down_each_is_still_tried)
{
    refuse_on(0);
    refuse_on(1);
    expect_failure(ask_get(PAIR), -ECONNREFUSED);
    listen(asking.listeners[1], 8);
    fetch_once_from(PAIR, 1);
}

Test(failover, a_connect_timeout_passes_even_a_post_on)
{
    ignore_on(0);
    struct upstream *upstream = ask_post(PAIR, false);
    struct upstream *alone = ask_get(LONE);
    rig_skip(asking.settings.connect_timeout - SECOND);
    cr_assert_not(peer_has_input(asking.listeners[1]));
    rig_skip(2 * SECOND);
    finish(upstream, accept_request(upstream, asking.listeners[1], SPAN(POST "data")));
    expect_failure(alone, -ETIMEDOUT);
}

Test(failover, silence_passes_a_get_on_but_not_a_post)
{
    struct upstream *get = ask_get(PAIR);
    accept_request(get, asking.listeners[0], SPAN(GET));
    struct upstream *post = ask_post(PAIR, false);
    accept_request(post, asking.listeners[0], SPAN(POST "data"));
    rig_skip(asking.settings.silence_timeout + SECOND);
    expect_failure(post, -ETIMEDOUT);
    finish(get, accept_request(get, asking.listeners[1], SPAN(GET)));
    cr_assert_eq(asking.counters->origin_failovers, 1);
}

Test(failover, half_a_head_leaves_no_trace_in_the_next_response)
{
    struct upstream *upstream = ask_get(PAIR);
    int peer = accept_request(upstream, asking.listeners[0], SPAN(GET));
    peer_send(peer, SPAN("HTTP/1.1 500 Oo"));
    close(peer);
    finish(upstream, accept_request(upstream, asking.listeners[1], SPAN(GET)));
}

Test(failover, an_error_status_is_an_answer)
{
    struct upstream *upstream = ask_get(PAIR);
    int peer = accept_request(upstream, asking.listeners[0], SPAN(GET));
    peer_send(peer, SPAN("HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n"));
    cr_assert_eq(await_head(upstream), 503);
    upstream_close(upstream);
    cr_assert_eq(asking.counters->origin_down, 0);
}

Test(failover, reaches_an_ipv6_origin)
{
    asking.addresses[0] = (struct origin_address){.host = "::1"};
    fetch_from(LONE, peer_listen("::1", &asking.addresses[0].port));
}
