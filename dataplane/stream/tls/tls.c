/* The layer's state on one worker, and the life of its streams. */
#include <stdlib.h>

#include "dataplane/stream/tls/state.h"

#define TICKET_EXPIRY_INTERVAL (60 * SECOND)

static void expire_tickets(struct timer *timer)
{
    struct tls *tls = CONTAINER_OF(timer, struct tls, ticket_timer);
    struct wheel *wheel = tls->params.wheel;
    tls_tickets_expire(tls->params.tickets, wheel->now);
    timer_arm(wheel, timer, wheel->now + TICKET_EXPIRY_INTERVAL);
}

struct tls *tls_create(const struct tls_params *params, struct error *error)
{
    struct tls *tls = calloc(1, sizeof(*tls));
    if (!tls) {
        error_format(error, "out of memory");
        return NULL;
    }
    tls->params = *params;
    list_init(&tls->handshakes);
    list_init(&tls->hellos);
    list_init(&tls->due);
    list_init(&tls->readers);
    timer_init(&tls->ticket_timer, expire_tickets);
    tls->server = context_create_server();
    tls->bio_method = records_bio_method();
    tls->ticket_cipher = EVP_CIPHER_fetch(NULL, "AES-256-CBC", NULL);
    tls->sha256 = EVP_MD_fetch(NULL, "SHA256", NULL);
    if (!tls->server || !tls->bio_method || !tls->ticket_cipher || !tls->sha256 ||
        pool_init(&tls->streams, sizeof(struct tls_stream), params->max_streams) < 0 ||
        pool_init(&tls->inputs, RECORD_SIZE, params->max_streams) < 0) {
        error_format(error, "cannot set up TLS: %s; check OpenSSL's configuration",
                     ERR_reason_error_string(ERR_peek_error()) ?: "out of memory");
        tls_destroy(tls);
        return NULL;
    }
    expire_tickets(&tls->ticket_timer);
    return tls;
}

void tls_destroy(struct tls *tls)
{
    if (!tls)
        return;
    while (tls_shed(tls, 0))
        continue;
    timer_cancel(&tls->ticket_timer);
    pool_release(&tls->inputs);
    pool_release(&tls->streams);
    EVP_MD_free(tls->sha256);
    EVP_CIPHER_free(tls->ticket_cipher);
    BIO_meth_free(tls->bio_method);
    SSL_CTX_free(tls->server);
    free(tls);
}

struct tls_stream *tls_stream_create(struct tls *tls, SSL_CTX *context, struct stream *lower)
{
    struct tls_stream *secure = pool_take(&tls->streams);
    if (!secure)
        return NULL;
    *secure = (struct tls_stream){.stream.operations = &tls_operations,
                                  .tls = tls,
                                  .lower = lower,
                                  .ssl = SSL_new(context),
                                  .is_handshaking = true};
    list_init(&secure->pending);
    list_init(&secure->member);
    timer_init(&secure->timer, NULL);
    BIO *bio = secure->ssl ? BIO_new(tls->bio_method) : NULL;
    if (!bio) {
        ERR_clear_error();
        tls_stream_free(secure);
        return NULL;
    }
    BIO_set_data(bio, secure);
    BIO_set_init(bio, 1);
    SSL_set_bio(secure->ssl, bio, bio);
    SSL_set_app_data(secure->ssl, secure);
    return secure;
}

void tls_stream_free(struct tls_stream *secure)
{
    struct tls *tls = secure->tls;
    if (tls->writer == secure) {
        tls->writer = NULL;
        tls->gathered = 0;
    }
    if (secure->input)
        pool_give(&tls->inputs, secure->input);
    counter_subtract(&tls->counters.tls_connections, secure->is_server);
    list_remove(&secure->pending);
    list_remove(&secure->member);
    timer_cancel(&secure->timer);
    SSL_free(secure->ssl);
    tls_identity_free(secure->identity);
    bytes_release(&secure->covered);
    pool_give(&tls->streams, secure);
}

void tls_stream_break(struct tls_stream *secure)
{
    int reason = ERR_GET_REASON(ERR_peek_error());
    secure->error = stream_error(&secure->stream);
    if (!secure->error) {
        bool was_cut = reason == SSL_R_UNEXPECTED_EOF_WHILE_READING || reason == 0;
        secure->error = was_cut ? -ECONNRESET : -ECONNABORTED;
        secure->failure = was_cut ? NULL : ERR_reason_error_string(ERR_peek_error());
    }
    /* OpenSSL's verdict on each later call, for any stream, depends on an empty queue. */
    ERR_clear_error();
}

const struct tls_counters *tls_counters(const struct tls *tls)
{
    return &tls->counters;
}

bool stream_is_tls(const struct stream *stream)
{
    return stream->operations == &tls_operations;
}

bool tls_is_handshaking(const struct stream *stream)
{
    return tls_stream_of(stream)->is_handshaking;
}

const char *tls_failure(const struct stream *stream)
{
    return tls_stream_of(stream)->failure;
}
