#include "tests/unit/tls/rig.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

struct rig rig;

static struct peer *peer_of(const struct stream *lower)
{
    return CONTAINER_OF(lower, struct peer, lower);
}

static int peek(struct stream *lower, struct span *input)
{
    const struct peer *peer = peer_of(lower);
    if (peer->consumed == peer->input.length)
        return -EAGAIN;
    *input = span_after(bytes_span(&peer->input), peer->consumed);
    return 0;
}

static void consume(struct stream *lower, size_t count)
{
    peer_of(lower)->consumed += count;
}

static void write_pieces(struct stream *lower, const struct piece *pieces, unsigned count)
{
    struct peer *peer = peer_of(lower);
    for (unsigned i = 0; i < count; i++) {
        bytes_add(&peer->output, (struct span){pieces[i].data, pieces[i].length});
        BIO_write(SSL_get_rbio(peer->ssl), pieces[i].data, (int)pieces[i].length);
    }
}

static void close_lower(struct stream *lower)
{
    peer_of(lower)->is_closed = true;
}

static int no_error(const struct stream *lower UNUSED)
{
    return 0;
}

static const struct stream_operations in_memory = {.peek = peek,
                                                   .consume = consume,
                                                   .write = write_pieces,
                                                   .close = close_lower,
                                                   .abort = close_lower,
                                                   .error = no_error};

static struct tls_identity *make_identity(void)
{
    EVP_PKEY *key = EVP_EC_gen("P-256");
    X509 *certificate = X509_new();
    X509_EXTENSION *names =
        X509V3_EXT_conf_nid(NULL, NULL, NID_subject_alt_name, "DNS:a.example,DNS:*.wild.example");
    X509_set_version(certificate, X509_VERSION_3);
    X509_add_ext(certificate, names, -1);
    X509_gmtime_adj(X509_getm_notBefore(certificate), 0);
    X509_gmtime_adj(X509_getm_notAfter(certificate), 3600);
    X509_set_pubkey(certificate, key);
    X509_sign(certificate, key, EVP_sha256());

    FILE *file = tmpfile();
    PEM_write_X509(file, certificate);
    PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL);
    fflush(file);
    char path[64];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(file));
    struct error error;
    struct tls_identity *identity = tls_identity_create();
    cr_assert_eq(tls_identity_add(identity, path, path, &error), 0, "%s", error.message);
    fclose(file);
    X509_EXTENSION_free(names);
    X509_free(certificate);
    EVP_PKEY_free(key);
    return identity;
}

static const struct tls_identity *choose(void *context UNUSED, struct span name UNUSED)
{
    return rig.identity;
}

static void note_waking(struct stream *stream)
{
    ((struct peer *)stream->user)->wakings++;
}

static int accept_stream(void *context UNUSED, struct stream *stream, bool speaks_http2 UNUSED)
{
    struct peer *peer = rig.peers;
    while (peer->lower.user != stream)
        peer++;
    peer->secure = stream;
    stream->ready = note_waking;
    stream->user = peer;
    return 0;
}

void rig_start(void)
{
    wheel_init(&rig.wheel, 100 * TLS_TICKET_PERIOD);
    rig.tickets = tls_tickets_create();
    rig.identity = make_identity();
    rig.clients = SSL_CTX_new(TLS_client_method());
    rig.tls = tls_create(&(struct tls_params){.wheel = &rig.wheel,
                                              .tickets = rig.tickets,
                                              .max_streams = MAX_PEERS,
                                              .choose = choose,
                                              .accept = accept_stream},
                         &(struct error){0});
    cr_assert_not_null(rig.tls);
}

void rig_stop(void)
{
    for (unsigned i = 0; i < rig.peer_count; i++) {
        struct peer *peer = &rig.peers[i];
        if (peer->secure)
            stream_abort(peer->secure);
        SSL_free(peer->ssl);
        bytes_release(&peer->input);
        bytes_release(&peer->output);
    }
    tls_destroy(rig.tls);
    SSL_CTX_free(rig.clients);
    tls_identity_free(rig.identity);
    tls_tickets_destroy(rig.tickets);
}

void rig_wait(uint64_t duration)
{
    wheel_advance(&rig.wheel, rig.wheel.now + duration);
}

struct peer *peer_create(void)
{
    cr_assert_lt(rig.peer_count, MAX_PEERS);
    struct peer *peer = &rig.peers[rig.peer_count++];
    peer->lower.operations = &in_memory;
    peer->ssl = SSL_new(rig.clients);
    SSL_set_bio(peer->ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    return peer;
}

struct peer *peer_greet(int version, SSL_SESSION *session)
{
    struct peer *peer = peer_create();
    cr_assert_eq(tls_accept(rig.tls, &peer->lower, HANDSHAKE_TIMEOUT, true), 0);
    SSL_set_max_proto_version(peer->ssl, version);
    SSL_SESSION *copy = session ? SSL_SESSION_dup(session) : NULL;
    SSL_set_session(peer->ssl, copy);
    SSL_SESSION_free(copy);
    SSL_connect(peer->ssl);
    peer_deliver(peer, SIZE_MAX);
    return peer;
}

void peer_deliver(struct peer *peer, size_t most)
{
    char byte;
    while (most-- > 0 && BIO_read(SSL_get_wbio(peer->ssl), &byte, 1) == 1)
        bytes_add(&peer->input, (struct span){&byte, 1});
    peer->lower.ready(&peer->lower);
}

struct peer *peer_finish(struct peer *peer)
{
    for (unsigned flight = 0; flight < 3; flight++) {
        while (tls_poll(rig.tls) > 0)
            continue;
        cr_assert_not(peer->is_closed);
        SSL_read(peer->ssl, &(char){0}, 1);
        peer_deliver(peer, SIZE_MAX);
    }
    cr_assert(peer->secure && SSL_is_init_finished(peer->ssl));
    return peer;
}
