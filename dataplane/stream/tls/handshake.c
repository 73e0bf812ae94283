/* Handshakes, in both roles, run from a queue in bounded portions. */
#include <openssl/x509v3.h>
#include <stdio.h>

#include "dataplane/stream/tls/state.h"

/* A poll begins no further handshake step after this long. One step may itself take longer. */
#define POLL_BUDGET 200

static void make_due(struct tls_stream *secure)
{
    struct tls *tls = secure->tls;
    if (!list_is_empty(&secure->pending))
        return;
    if (!secure->is_server || secure->has_answered) {
        list_append(&tls->due, &secure->pending);
        return;
    }
    /* Under overload, no signature is spent on a client that would then run out of time. */
    secure->hello_deadline = (tls->params.wheel->now + secure->timer.deadline) / 2;
    list_append(&tls->hellos, &secure->pending);
}

void handshake_on_lower(struct stream *lower)
{
    struct tls_stream *secure = lower->user;
    if (LIKELY(!secure->is_handshaking))
        secure->stream.ready(&secure->stream);
    else if (!secure->error)
        make_due(secure);
}

static void attach(struct tls_stream *secure)
{
    secure->lower->ready = handshake_on_lower;
    secure->lower->user = secure;
}

/* For a client whom no user has been told of. A close lets an alert reach it. */
static void dismiss(struct tls_stream *secure, uint64_t *counter, bool reset)
{
    counter_increment(counter);
    if (reset)
        stream_abort(secure->lower);
    else
        stream_close(secure->lower);
    tls_stream_free(secure);
}

static void on_timeout(struct timer *timer)
{
    struct tls_stream *secure = CONTAINER_OF(timer, struct tls_stream, timer);
    dismiss(secure, &secure->tls->counters.tls_handshake_timeouts, true);
}

int tls_accept(struct tls *tls, struct stream *lower, uint64_t timeout, bool offers_http2)
{
    struct tls_stream *secure = tls_stream_create(tls, tls->server, lower);
    if (!secure)
        return -ENOMEM;
    SSL_set_accept_state(secure->ssl);
    secure->is_server = true;
    secure->offers_http2 = offers_http2;
    secure->last_write = tls->params.wheel->now;
    counter_increment(&tls->counters.tls_connections);
    list_append(&tls->handshakes, &secure->member);
    timer_init(&secure->timer, on_timeout);
    timer_arm(tls->params.wheel, &secure->timer, tls->params.wheel->now + timeout);
    attach(secure);
    return 0;
}

bool tls_shed(struct tls *tls, uint64_t age)
{
    if (list_is_empty(&tls->handshakes))
        return false;
    struct tls_stream *oldest = CONTAINER_OF(tls->handshakes.next, struct tls_stream, member);
    if (tls->params.wheel->now - oldest->last_write < age)
        return false;
    dismiss(oldest, &tls->counters.tls_handshakes_shed, true);
    return true;
}

static bool expect_name(SSL *ssl, const char *host)
{
    /* Certificates and SNI have neither a final dot nor brackets. */
    char name[256];
    int length = (int)strlen(host);
    bool has_brackets = host[0] == '[';
    length -= has_brackets ? 2 : length > 0 && host[length - 1] == '.';
    snprintf(name, sizeof(name), "%.*s", length, host + has_brackets);
    struct address address;
    if (address_parse(name, &address) == 0) /* RFC 6066 keeps addresses out of SNI */
        return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name);
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return SSL_set_tlsext_host_name(ssl, name) && SSL_set1_host(ssl, name);
}

struct stream *tls_connect(struct tls *tls, struct stream *lower, struct tls_trust *trust,
                           const char *name, struct tls_resumption *resumption)
{
    struct tls_stream *secure = tls_stream_create(tls, trust_context(trust), lower);
    if (!secure)
        return NULL;
    if (!expect_name(secure->ssl, name)) {
        ERR_clear_error();
        tls_stream_free(secure);
        return NULL;
    }
    SSL_SESSION *session = resumption->session ? SSL_SESSION_dup(resumption->session) : NULL;
    SSL_set_session(secure->ssl, session);
    SSL_SESSION_free(session);
    SSL_set_connect_state(secure->ssl);
    secure->resumption = resumption;
    attach(secure);
    return &secure->stream;
}

/* Returns 1 when it is done, 0 when it waits for the peer, and -1 when it has failed. */
static int advance(struct tls_stream *secure)
{
    int result = SSL_do_handshake(secure->ssl);
    if (result == 1) {
        secure->is_handshaking = false;
        return 1;
    }
    if (SSL_get_error(secure->ssl, result) == SSL_ERROR_WANT_READ)
        return 0;
    tls_stream_break(secure);
    return -1;
}

static void step_client(struct tls_stream *secure)
{
    struct tls_counters *counters = &secure->tls->counters;
    int result = advance(secure);
    if (result == 0)
        return;
    if (result > 0) {
        counter_increment(&counters->tls_origin_handshakes);
        counter_add(&counters->tls_origin_resumed, SSL_session_reused(secure->ssl));
    } else {
        long verdict = SSL_get_verify_result(secure->ssl);
        if (verdict != X509_V_OK && SSL_get_verify_mode(secure->ssl) != SSL_VERIFY_NONE) {
            secure->failure = X509_verify_cert_error_string(verdict);
            counter_increment(&counters->tls_origin_unverified);
        }
        tls_resumption_release(secure->resumption);
    }
    secure->stream.ready(&secure->stream);
}

static void hand_over(struct tls_stream *secure)
{
    struct tls *tls = secure->tls;
    const unsigned char *protocol;
    unsigned length;
    SSL_get0_alpn_selected(secure->ssl, &protocol, &length);
    counter_increment(&tls->counters.tls_handshakes);
    counter_add(&tls->counters.tls_resumed, SSL_session_reused(secure->ssl));
    list_remove(&secure->member);
    timer_cancel(&secure->timer);
    bool speaks_http2 = span_equals((struct span){(const char *)protocol, length}, SPAN("h2"));
    if (tls->params.accept(tls->params.context, &secure->stream, speaks_http2) == 0)
        secure->stream.ready(&secure->stream);
    else
        stream_abort(&secure->stream);
}

static void step_server(struct tls_stream *secure)
{
    struct tls_counters *counters = &secure->tls->counters;
    if (!secure->has_answered && secure->tls->params.wheel->now > secure->hello_deadline) {
        dismiss(secure, &counters->tls_handshakes_shed, true);
        return;
    }
    if (!secure->has_heard) {
        struct span input;
        int result = stream_peek(secure->lower, &input);
        if (result == -EAGAIN)
            return;
        if (result == 0 && input.data[0] != SSL3_RT_HANDSHAKE) {
            dismiss(secure, &counters->tls_plain_refused, false);
            return;
        }
        secure->has_heard = true;
    }
    int result = advance(secure);
    if (result > 0)
        hand_over(secure);
    else if (result < 0)
        dismiss(secure, &counters->tls_handshake_failures, false);
}

unsigned tls_poll(struct tls *tls)
{
    unsigned count = 0;
    for (uint64_t end = 0; !list_is_empty(&tls->due) || !list_is_empty(&tls->hellos); count++) {
        uint64_t now = clock_now();
        if (count == 0)
            end = now + POLL_BUDGET;
        else if (now >= end)
            break;
        struct list *next = list_pop(&tls->due) ?: list_pop(&tls->hellos);
        struct tls_stream *secure = CONTAINER_OF(next, struct tls_stream, pending);
        if (secure->is_server)
            step_server(secure);
        else
            step_client(secure);
    }
    return count;
}
