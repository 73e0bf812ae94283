#include "tests/unit/origin/asking.h"

#include <stdio.h>

struct asking asking;

void asking_start(void)
{
    static char nameserver[32];
    static char *nameservers[] = {nameserver};
    rig_start();
    uint16_t port = 0;
    asking.nameserver = peer_bind("127.0.0.1", SOCK_DGRAM, &port);
    snprintf(nameserver, sizeof(nameserver), "127.0.0.1:%u", port);
    asking.settings = ORIGIN_SETTINGS_DEFAULT;
    asking.settings.nameservers = nameservers;
    asking.settings.nameserver_count = 1;
    for (unsigned i = 0; i < 2; i++) {
        asking.addresses[i].host = "127.0.0.1";
        asking.listeners[i] = peer_listen("127.0.0.1", &asking.addresses[i].port);
    }
}

void asking_stop(void)
{
    origins_destroy(asking.origins);
    rig_stop();
}

static void create_origins(void)
{
    struct origins_params params = {.kernel = rig.kernel,
                                    .wheel = &rig.wheel,
                                    .settings = &asking.settings,
                                    .max_exchanges = 4};
    struct error error;
    asking.origins = origins_create(&params, &error);
    cr_assert_not_null(asking.origins, "%s", error.message);
    asking.counters = origins_counters(asking.origins);
}

void asking_switch(const struct origin_group *lone, const struct origin_group *pair)
{
    if (!asking.origins)
        create_origins();
    cr_assert_eq(origins_prepare(asking.origins, (const struct origin_group *[]){lone, pair}, 2),
                 0);
    origins_switch(asking.origins, &asking.settings);
}

static void count_wake(void *context UNUSED)
{
    asking.wakes++;
}

struct upstream *ask_with(struct upstream_request request)
{
    if (!asking.origins)
        asking_switch(&(struct origin_group){asking.addresses, .count = 1},
                      &(struct origin_group){asking.addresses, .count = 2});
    request.wake = count_wake;
    unsigned wakes = asking.wakes;
    struct upstream *upstream = upstream_open(asking.origins, &request);
    cr_assert_eq(asking.wakes, wakes, "a wake came from inside a call");
    return upstream;
}

struct upstream *ask_get(unsigned tenant)
{
    return ask_with(
        (struct upstream_request){.tenant = tenant, .head = SPAN(GET), .idempotent = true});
}

struct upstream *ask_post(unsigned tenant, bool idempotent)
{
    struct upstream *upstream = ask_with((struct upstream_request){.tenant = tenant,
                                                                   .head = SPAN(POST),
                                                                   .body = UPSTREAM_BODY_LENGTH,
                                                                   .idempotent = idempotent});
    upstream_write(upstream, SPAN("data"));
    upstream_write_end(upstream);
    return upstream;
}

static void await_wake(void)
{
    unsigned wakes = asking.wakes;
    TURN_UNTIL(asking.wakes != wakes);
}

int await_head(struct upstream *upstream)
{
    int status;
    while ((status = upstream_read_head(upstream, &asking.response)) == -EAGAIN)
        await_wake();
    return status < 0 ? status : (int)asking.response.head->status;
}

int await_body(struct upstream *upstream, struct span expected)
{
    for (;;) {
        struct span body;
        int status = upstream_peek(upstream, &body);
        if (status == -EAGAIN) {
            await_wake();
        } else if (status < 0) {
            cr_assert_eq(expected.length, 0, "%zu bytes are missing", expected.length);
            return status;
        } else {
            cr_assert(body.length > 0 && span_starts_with(expected, body));
            size_t count = body.length / 2 + 1; /* a user need not take all that is shown */
            upstream_consume(upstream, count);
            expected = span_after(expected, count);
        }
    }
}

static bool is_called(struct upstream *upstream, int listener)
{
    int status = upstream_read_head(upstream, &asking.response);
    cr_assert_eq(status, -EAGAIN, "the exchange ended with %d", status);
    return peer_has_input(listener);
}

int accept_request(struct upstream *upstream, int listener, struct span request)
{
    TURN_UNTIL(is_called(upstream, listener));
    int peer = peer_accept(listener);
    peer_expect(peer, request);
    return peer;
}

void finish(struct upstream *upstream, int peer)
{
    peer_send(peer, SPAN(OK));
    cr_assert_eq(await_head(upstream), 200);
    cr_assert_eq(await_body(upstream, SPAN("ok")), -ESHUTDOWN);
    upstream_close(upstream);
}

int fetch_from(unsigned tenant, int listener)
{
    struct upstream *upstream = ask_get(tenant);
    int peer = accept_request(upstream, listener, SPAN(GET));
    finish(upstream, peer);
    return peer;
}
