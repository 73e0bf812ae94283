/* Exchanges with a scripted parent, and the origin behind it. */
#include <unistd.h>

#include "tests/unit/origin/asking.h"

#define PARENT 1
#define ASKED                                                                                      \
    "GET / HTTP/1.1\r\nHost: shown:81\r\nConnection: berth-routing\r\n"                            \
    "Berth-Routing: scheme=https, ticket=7\r\n\r\n"

static struct origin_group group;
static struct router_parent *parent;
static struct upstream_request request;

static void start(void)
{
    asking_start();
    group = (struct origin_group){asking.addresses, .count = 1, .parents = PARENT_GROUP_DEFAULT};
    group.parents.addresses = &asking.addresses[PARENT];
    group.parents.count = 1;
    group.parents.router = router_create(ROUTER_Q_ROUTING, (uint64_t[]){1}, 1);
    parent = group.parents.router->parents[0];
    request = (struct upstream_request){
        .head = SPAN(GET),
        .idempotent = true,
        .parents = {SPAN("shown/"), UINT64_MAX, SPAN("shown"), 81, true, .ticket = 7}};
    asking_switch(&group, NULL);
}

static void stop(void)
{
    asking_stop();
    cr_expect_eq(parent->in_flight, 0);
    cr_expect_eq(group.parents.router->references, 1);
    router_release(group.parents.router);
}

TestSuite(parents, .init = start, .fini = stop);

static int accept_at_parent(struct upstream *upstream)
{
    return accept_request(upstream, asking.listeners[PARENT], SPAN(ASKED));
}

static void finish_at_origin(struct upstream *upstream)
{
    finish(upstream, accept_request(upstream, asking.listeners[0], SPAN(GET)));
    cr_assert_eq(asking.response.reward.points, REWARD_ORIGIN);
    cr_assert_eq(asking.counters->origin_down + asking.counters->origin_failovers, 0);
}

Test(parents, a_refusal_keeps_its_connection_and_the_origin_gets_its_own_head)
{
    struct upstream *upstream = ask_with(request);
    int peer = accept_at_parent(upstream);
    peer_send(peer, SPAN("HTTP/1.1 503 Busy\r\nContent-Length: 2\r\n\r\nno"));
    finish_at_origin(upstream);
    cr_assert_eq(parent->q, REWARD_CANNOT_SERVE);

    upstream = ask_with(request);
    peer_expect(peer, SPAN(ASKED));
    finish(upstream, peer);
    cr_assert_eq(asking.response.reward.q, parent->q);
}

Test(parents, silence_lasts_only_for_the_parents_timeout_but_a_body_may_take_longer)
{
    struct upstream *answered = ask_with(request);
    int peer = accept_at_parent(answered);
    peer_send(peer, SPAN("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n"));
    cr_assert_eq(await_head(answered), 200);
    cr_assert_eq(upstream_peek(answered, &(struct span){0}), -EAGAIN);

    struct upstream *upstream = ask_with(request);
    accept_at_parent(upstream);
    rig_skip(group.parents.timeout + SECOND);
    finish_at_origin(upstream);
    cr_assert(router_parent_is_down(parent));

    peer_send(peer, SPAN("ok"));
    cr_assert_eq(await_body(answered, SPAN("ok")), -ESHUTDOWN);
    upstream_close(answered);
}

Test(parents, another_version_of_a_slice_is_passed_over_without_blame)
{
    request.parents.needs_part = true;
    struct upstream *upstream = ask_with(request);
    peer_send(accept_at_parent(upstream), SPAN(OK));
    finish_at_origin(upstream);
    cr_assert_eq(parent->failures + parent->strikes, 0);
}

Test(parents, what_cannot_be_repeated_or_was_written_goes_to_the_origin)
{
    request.idempotent = false;
    struct upstream *upstream = ask_with(request);
    int peer = accept_request(upstream, asking.listeners[0], SPAN(GET));
    finish(upstream, peer);
    request.idempotent = true;
    origins_note_write(asking.origins, LONE, request.parents.digest);
    upstream = ask_with(request);
    peer_expect(peer, SPAN(GET));
    finish(upstream, peer);
    cr_assert_eq(asking.counters->parent_bypasses, 2);
    cr_assert_eq(parent->requests, 0);
}

Test(parents, a_request_goes_on_when_a_reload_takes_its_parents_away)
{
    struct upstream *upstream = ask_with(request);
    int peer = accept_at_parent(upstream);
    struct upstream *abandoned = ask_with(request);
    for (unsigned i = 0; i < 2; i++)
        asking_switch(&(struct origin_group){asking.addresses, .count = 1}, NULL);
    upstream_close(abandoned);
    close(peer);
    finish_at_origin(upstream);
}
