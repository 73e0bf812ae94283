/* Established streams: the sizes of records, and messages that carry no data. */
#include "tests/unit/tls/rig.h"

#define OVERHEAD (SSL3_RT_HEADER_LENGTH + 1 + 16) /* of a record, in TLS 1.3 */
#define PACKET 1400

TestSuite(records, .init = rig_start, .fini = rig_stop);

static struct peer *connected(int version)
{
    struct peer *peer = peer_finish(peer_greet(version, NULL));
    peer->output.length = 0;
    return peer;
}

static int peek(struct peer *peer)
{
    peer_deliver(peer, SIZE_MAX);
    struct span input;
    int result = stream_peek(peer->secure, &input);
    if (result == 0)
        stream_consume(peer->secure, input.length);
    return result;
}

/* Sends a body in odd pieces, checks that it arrives, and returns the first record's length. */
static size_t send_body(struct peer *peer, size_t *longest)
{
    static char body[200 * 1000], received[sizeof(body)];
    for (size_t i = 0; i < sizeof(body); i++)
        body[i] = (char)(i % 251);
    peer->output.length = 0;
    for (size_t at = 0, size = 1; at < sizeof(body); at += size, size *= 3)
        stream_write_copy(peer->secure, (struct span){body + at, MIN_OF(size, sizeof(body) - at)});
    tls_flush(rig.tls);
    for (size_t at = 0, count; at < sizeof(body); at += count)
        cr_assert(SSL_read_ex(peer->ssl, received + at, sizeof(body) - at, &count));
    cr_assert_arr_eq(received, body, sizeof(body));

    *longest = 0;
    for (size_t at = 0, length; at < peer->output.length; at += length) {
        length = record_length(peer->output.data + at);
        cr_assert(length >= *longest || at + length == peer->output.length, "they only grow");
        *longest = MAX_OF(*longest, length);
    }
    return record_length(peer->output.data);
}

Test(records, start_within_a_packet_grow_and_start_small_after_a_pause)
{
    struct peer *peer = connected(TLS1_3_VERSION);
    size_t longest;
    cr_expect_leq(send_body(peer, &longest), PACKET);
    cr_expect_eq(longest, SSL3_RT_MAX_PLAIN_LENGTH + OVERHEAD);
    rig_wait(SECOND / 2);
    cr_expect_eq(send_body(peer, &longest), SSL3_RT_MAX_PLAIN_LENGTH + OVERHEAD);
    rig_wait(2 * SECOND);
    cr_expect_leq(send_body(peer, &longest), PACKET);
}

Test(records, the_writes_of_one_turn_share_one_and_streams_do_not_mix)
{
    struct peer *one = connected(TLS1_3_VERSION), *other = connected(TLS1_3_VERSION);
    stream_write_copy(one->secure, SPAN("head"));
    stream_write_copy(one->secure, SPAN("body"));
    stream_write_copy(other->secure, SPAN("x"));
    tls_flush(rig.tls);
    cr_expect_eq(one->output.length, 8 + OVERHEAD);
    cr_expect_eq(other->output.length, 1 + OVERHEAD);
}

Test(records, renegotiation_gets_one_alert_and_breaks_the_stream)
{
    struct peer *peer = connected(TLS1_2_VERSION);
    SSL_renegotiate(peer->ssl);
    SSL_do_handshake(peer->ssl);
    cr_assert_eq(peek(peer), -ECONNABORTED);
    cr_assert_not_null(strstr(tls_failure(peer->secure), "renegotiate"));
    stream_write_copy(peer->secure, SPAN("more"));
    tls_flush(rig.tls);
    cr_assert_eq(peer->output.data[0], SSL3_RT_ALERT);
    cr_assert_eq(peer->output.length, record_length(peer->output.data));
    cr_assert_eq(tls_counters(rig.tls)->tls_record_errors, 1);
}

static void update_keys(struct peer *peer, unsigned count)
{
    while (count-- > 0)
        cr_assert(SSL_key_update(peer->ssl, SSL_KEY_UPDATE_REQUESTED) &&
                  SSL_do_handshake(peer->ssl) == 1);
}

Test(records, key_updates_are_welcome_between_data_but_not_without_end)
{
    struct peer *peer = connected(TLS1_3_VERSION);
    for (unsigned i = 0; i < 10; i++) {
        update_keys(peer, 10);
        SSL_write(peer->ssl, "x", 1);
        cr_assert_eq(peek(peer), 0);
    }
    update_keys(peer, 2000);
    SSL_write(peer->ssl, "x", 1);
    cr_assert_eq(peek(peer), -ECONNABORTED);
    cr_assert_lt(peer->consumed, peer->input.length, "the rest is left unread");
}

Test(records, a_write_that_fails_in_the_flush_wakes_its_user)
{
    /* In the midst of a handshake message, OpenSSL cannot write. */
    struct peer *peer = connected(TLS1_2_VERSION);
    char *written, name[256] = {0};
    SSL_set_tlsext_host_name(peer->ssl, memset(name, 'a', sizeof(name) - 1));
    SSL_set_cipher_list(peer->ssl, "ALL:eNULL:@SECLEVEL=0"); /* a hello of two records */
    SSL_set_max_send_fragment(peer->ssl, 512);
    SSL_renegotiate(peer->ssl);
    SSL_do_handshake(peer->ssl);
    BIO_get_mem_data(SSL_get_wbio(peer->ssl), &written);
    peer_deliver(peer, record_length(written));
    cr_assert_eq(stream_peek(peer->secure, &(struct span){0}), -EAGAIN);

    peer->wakings = 0;
    stream_write_copy(peer->secure, SPAN("response"));
    tls_flush(rig.tls);
    cr_assert(stream_error(peer->secure) < 0 && peer->wakings == 0);
    rig_wait(MILLISECOND);
    cr_assert_eq(peer->wakings, 1);
}
