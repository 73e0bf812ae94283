/* Origins by name, against a name server that the test plays. */
#include <unistd.h>

#include "dataplane/base/text.h"
#include "tests/unit/origin/asking.h"

#define DNS_HEADER_BYTES 12
#define DNS_TYPE_A 1
#define DNS_NO_ERROR 0
#define DNS_NO_SUCH_NAME 3
#define TTL_SECONDS 10

static void start(void)
{
    asking_start();
    asking.addresses[0].host = "origin.test";
}

TestSuite(names, .init = start, .fini = asking_stop);

/* Answers one query. Each byte of `hosts` is the last of an address in 127.0.0.0/24. */
static void answer_query(char code, const char *hosts)
{
    char message[512];
    struct sockaddr_storage from;
    socklen_t from_length = sizeof(from);
    TURN_UNTIL(peer_has_input(asking.nameserver));
    cr_assert_gt(recvfrom(asking.nameserver, message, sizeof(message), 0, (struct sockaddr *)&from,
                          &from_length),
                 DNS_HEADER_BYTES);
    struct text reply = text_in(message, sizeof(message));
    reply.length = DNS_HEADER_BYTES + strlen(message + DNS_HEADER_BYTES) + 5; /* the question */
    size_t count = message[reply.length - 3] == DNS_TYPE_A ? strlen(hosts) : 0;
    const char flags_and_counts[] = {'\x81', (char)(0x80 | code), 0, 1, 0, (char)count, 0, 0, 0, 0};
    memcpy(message + 2, flags_and_counts, sizeof(flags_and_counts));
    for (size_t i = 0; i < count; i++) {
        const char record[] = {'\xc0', DNS_HEADER_BYTES, 0, DNS_TYPE_A, 0,   1, 0, 0,
                               0,      TTL_SECONDS,      0, 4,          127, 0, 0, hosts[i]};
        text_add(&reply, (struct span){record, sizeof(record)});
    }
    sendto(asking.nameserver, message, reply.length, 0, (struct sockaddr *)&from, from_length);
}

/* A look-up asks for both families, and after a failure for each of the machine's search domains.
 */
static void answer_lookup(char code, const char *hosts)
{
    do {
        answer_query(code, hosts);
        rig_turn();
    } while (peer_has_input(asking.nameserver));
}

static int fetch_after_lookup(char code, const char *hosts, int listener)
{
    struct upstream *upstream = ask_get(LONE);
    answer_lookup(code, hosts);
    int peer = accept_request(upstream, listener, SPAN(GET));
    finish(upstream, peer);
    return peer;
}

static void hang_up(int peer)
{
    close(peer);
    TURN_UNTIL(asking.counters->origin_idle_connections == 0);
}

Test(names, the_hosts_file_needs_no_name_server)
{
    asking.addresses[0].host = "localhost";
    fetch_from(LONE, asking.listeners[0]);
    cr_assert_not(peer_has_input(asking.nameserver));
}

Test(names, requests_share_one_lookup_and_may_leave_it)
{
    struct upstream *leaver = ask_get(LONE);
    struct upstream *stayer = ask_get(LONE);
    upstream_close(leaver);
    answer_lookup(DNS_NO_ERROR, "\1");
    finish(stayer, accept_request(stayer, asking.listeners[0], SPAN(GET)));
    cr_assert_eq(asking.counters->origin_lookups, 1);
}

Test(names, an_answer_lasts_for_its_ttl_and_then_the_origin_may_move)
{
    hang_up(fetch_after_lookup(DNS_NO_ERROR, "\1", asking.listeners[0]));
    rig_skip((TTL_SECONDS - 1) * SECOND);
    int old = fetch_from(LONE, asking.listeners[0]);
    cr_assert_eq(asking.counters->origin_lookups, 1);

    rig_skip(2 * SECOND);
    struct upstream *upstream = ask_get(LONE); /* does not wait: it has a pooled connection */
    peer_expect(old, SPAN(GET));
    finish(upstream, old);
    answer_lookup(DNS_NO_ERROR, "\2");
    fetch_from(LONE, peer_listen("127.0.0.2", &asking.addresses[0].port));
    cr_assert_eq(peer_drain(old, &(size_t){0}), 0);
}

Test(names, the_last_good_answer_outlives_a_failing_or_silent_server)
{
    hang_up(fetch_after_lookup(DNS_NO_ERROR, "\1", asking.listeners[0]));
    rig_skip(2 * TTL_SECONDS * SECOND);
    hang_up(fetch_after_lookup(DNS_NO_SUCH_NAME, "", asking.listeners[0]));
    cr_assert_eq(asking.counters->origin_lookup_failures, 1);

    rig_skip(2 * SECOND);
    hang_up(fetch_after_lookup(DNS_NO_ERROR, "\1", asking.listeners[0]));
    rig_skip(2 * TTL_SECONDS * SECOND);
    struct upstream *upstream = ask_get(LONE);
    rig_skip(SECOND / 2);
    finish(upstream, accept_request(upstream, asking.listeners[0], SPAN(GET)));
}

Test(names, every_address_is_tried_and_the_good_one_remembered)
{
    uint16_t port = asking.addresses[0].port;
    peer_bind("127.0.0.2", SOCK_STREAM, &port);
    peer_bind("127.0.0.3", SOCK_STREAM, &port);
    int listener = peer_listen("127.0.0.4", &port);
    hang_up(fetch_after_lookup(DNS_NO_ERROR, "\2\3\4", listener));
    fetch_from(LONE, listener);
    cr_assert_eq(asking.counters->origin_connect_failures, 2);
    cr_assert_eq(asking.counters->origin_down, 0);
}

Test(names, an_unknown_name_fails_or_fails_over)
{
    struct upstream *upstream = ask_get(LONE);
    answer_lookup(DNS_NO_SUCH_NAME, "");
    cr_assert_eq(await_head(upstream), -EHOSTUNREACH);
    upstream_close(upstream);

    unsigned wakes = asking.wakes;
    upstream = ask_get(LONE); /* fails at once, and still wakes */
    TURN_UNTIL(asking.wakes != wakes);
    upstream_close(upstream);
    fetch_from(PAIR, asking.listeners[1]);
}

Test(names, a_silent_server_costs_the_connect_timeout)
{
    struct upstream *upstream = ask_get(LONE);
    rig_skip(asking.settings.connect_timeout + SECOND);
    cr_assert_eq(await_head(upstream), -ETIMEDOUT);
    upstream_close(upstream);
}

Test(names, a_name_server_may_be_an_ipv6_address_without_a_port)
{
    asking.settings.nameservers[0] = "::1";
    asking.addresses[0].host = "127.0.0.1"; /* so the resolver starts, but sends no query */
    fetch_from(LONE, asking.listeners[0]);
}
