/* The queue of handshakes, tickets as their keys rotate, and what a certificate covers. */
#include "tests/unit/tls/rig.h"

#define CROWD 50

TestSuite(handshakes, .init = rig_start, .fini = rig_stop);

static void greet_crowd(void)
{
    for (unsigned i = 0; i < CROWD; i++)
        peer_greet(TLS1_3_VERSION, NULL);
}

Test(handshakes, one_poll_serves_only_part_of_a_crowd)
{
    greet_crowd();
    unsigned served = tls_poll(rig.tls);
    cr_assert(served > 0 && served < CROWD);
    for (unsigned i = 0; i < CROWD; i++)
        cr_expect_eq(rig.peers[i].output.length > 0, i < served);
}

static void check_finishes_first(int version)
{
    struct peer *early = peer_greet(version, NULL);
    tls_poll(rig.tls);
    greet_crowd();
    SSL_connect(early->ssl);
    peer_deliver(early, SIZE_MAX);
    tls_poll(rig.tls);
    cr_assert_not_null(early->secure);
}

Test(handshakes, an_answered_client_goes_before_new_ones)
{
    check_finishes_first(TLS1_3_VERSION);
}

Test(handshakes, and_so_does_one_of_version_1_2)
{
    check_finishes_first(TLS1_2_VERSION);
}

Test(handshakes, an_origin_goes_before_new_clients)
{
    greet_crowd();
    struct peer *origin = peer_create();
    struct tls_trust *trust = tls_trust_create(NULL, false, &(struct error){0});
    struct tls_resumption resumption = {0};
    struct stream *secure = tls_connect(rig.tls, &origin->lower, trust, "o.example", &resumption);
    tls_trust_release(trust);
    origin->lower.ready(&origin->lower);
    tls_poll(rig.tls);
    cr_expect_gt(origin->output.length, 0);
    stream_abort(secure);
}

Test(handshakes, a_hello_that_waited_for_half_its_time_is_shed_unsigned)
{
    struct peer *late = peer_greet(TLS1_3_VERSION, NULL);
    rig_wait(2 * SECOND);
    struct peer *timely = peer_greet(TLS1_3_VERSION, NULL);
    rig_wait(HANDSHAKE_TIMEOUT / 2 - SECOND);
    peer_finish(timely);
    cr_assert(late->is_closed && late->output.length == 0);
    cr_assert_eq(tls_counters(rig.tls)->tls_handshakes_shed, 1);
}

static SSL_SESSION *visit(int version, SSL_SESSION *session, bool should_resume)
{
    struct peer *peer = peer_finish(peer_greet(version, session));
    cr_assert_eq(SSL_session_reused(peer->ssl), should_resume);
    return SSL_get_session(peer->ssl);
}

static void check_rotation(int version)
{
    SSL_SESSION *first = visit(version, NULL, false);
    visit(version, first, true);
    rig_wait(3 * TLS_TICKET_PERIOD - SECOND);
    SSL_SESSION *renewed = visit(version, first, true);
    rig_wait(SECOND);
    visit(version, first, false);
    visit(version, renewed, true);
}

Test(handshakes, a_ticket_lasts_as_long_as_its_key_and_is_renewed)
{
    check_rotation(TLS1_3_VERSION);
    check_rotation(TLS1_2_VERSION);
}

Test(handshakes, keys_change_each_period_and_are_erased_unasked)
{
    struct ticket_key first, next, found;
    uint64_t start = rig.wheel.now;
    cr_assert_eq(tls_tickets_current(rig.tickets, start, &first), 0);
    cr_assert_eq(tls_tickets_current(rig.tickets, start + TLS_TICKET_PERIOD - 1, &next), 0);
    cr_assert_arr_eq(&first, &next, sizeof(first));
    cr_assert_eq(tls_tickets_current(rig.tickets, start + TLS_TICKET_PERIOD, &next), 0);
    cr_assert_arr_neq(first.cipher, next.cipher, sizeof(first.cipher));
    cr_assert_eq(tls_tickets_find(rig.tickets, start, next.name, &found), 0, "a slower clock");
    cr_assert_eq(tls_tickets_find(rig.tickets, start + TLS_TICKET_PERIOD, first.name, &found), 1);
    cr_assert_arr_eq(&first, &found, sizeof(first));
    rig_wait(3 * TLS_TICKET_PERIOD);
    cr_assert_eq(tls_tickets_find(rig.tickets, start, first.name, &found), -ENOENT);
}

Test(handshakes, a_resumed_connection_covers_the_same_hosts_and_outlives_the_identity)
{
    struct peer *peer = peer_finish(peer_greet(TLS1_3_VERSION, visit(TLS1_3_VERSION, NULL, false)));
    cr_assert(SSL_session_reused(peer->ssl));
    cr_assert(tls_covers(peer->secure, rig.identity, SPAN("own.example")));
    tls_identity_free(rig.identity);
    rig.identity = NULL;
    for (unsigned again = 0; again < 2; again++) {
        cr_expect(tls_covers(peer->secure, NULL, SPAN("x.wild.example")));
        cr_expect(tls_covers(peer->secure, NULL, SPAN("x.wild.example")));
        cr_expect_not(tls_covers(peer->secure, NULL, SPAN("y.x.wild.example")));
        cr_expect_not(tls_covers(peer->secure, NULL, SPAN("x.wild.exampl")));
        cr_expect(tls_covers(peer->secure, NULL, SPAN("a.example")));
    }
}
