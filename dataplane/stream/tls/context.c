/* OpenSSL's settings, and the callbacks in which a server picks a certificate, protocol and key. */
#include <openssl/core_names.h>
#include <openssl/rand.h>

#include "dataplane/stream/tls/state.h"

/* Forward secrecy and authenticated encryption only. AES-128 leads as the cheapest to serve. */
#define CIPHERS_1_2                                                                                \
    "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256:"                                   \
    "ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-RSA-AES256-GCM-SHA384:"                                   \
    "ECDHE-ECDSA-CHACHA20-POLY1305:ECDHE-RSA-CHACHA20-POLY1305"
#define CIPHERS_1_3 "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256"
#define GROUPS "X25519:P-256:P-384"
#define SECURITY_LEVEL 2 /* 112 bits: RSA of 2048 bits, and no SHA-1 */
#define MAX_NAME 255
/* Key updates and tickets carry no plaintext, so no limit of the layers above would slow them. */
#define MAX_IDLE_MESSAGES 32

static void refuse_peer(struct tls_stream *secure, const char *failure)
{
    secure->error = -ECONNABORTED;
    secure->failure = failure;
}

/* OpenSSL answers each attempt to renegotiate with a mere warning, and would go on for ever. */
static void on_message(int is_sent, int version UNUSED, int type, const void *message,
                       size_t length, SSL *ssl, void *argument UNUSED)
{
    if (LIKELY(type != SSL3_RT_HANDSHAKE && type != SSL3_RT_ALERT) || length < 2)
        return;
    struct tls_stream *secure = SSL_get_app_data(ssl);
    const uint8_t *bytes = message;
    if (type == SSL3_RT_ALERT) {
        if (is_sent && bytes[1] == SSL_AD_NO_RENEGOTIATION)
            refuse_peer(secure, "it tried to renegotiate");
    } else if (is_sent) {
        secure->has_answered |= bytes[0] == SSL3_MT_SERVER_DONE || bytes[0] == SSL3_MT_FINISHED;
    } else if (!secure->is_handshaking && ++secure->idle_messages > MAX_IDLE_MESSAGES) {
        refuse_peer(secure, "it sent too many TLS messages without data");
    }
}

SSL_CTX *context_create(const SSL_METHOD *method)
{
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context)
        return NULL;
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_security_level(context, SECURITY_LEVEL);
    SSL_CTX_set_options(context, SSL_OP_NO_COMPRESSION | SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_read_ahead(context, 1);
    SSL_CTX_set_msg_callback(context, on_message);
    return context;
}

/* The extension is a list of one: its length, a type, the name's length, and the name. */
static struct span read_server_name(SSL *ssl, char name[MAX_NAME])
{
    const unsigned char *data;
    size_t size;
    if (!SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_server_name, &data, &size) || size < 5)
        return (struct span){name, 0};
    size_t length = (size_t)data[3] << 8 | data[4];
    if (data[2] != TLSEXT_NAMETYPE_host_name || length > size - 5 || length > MAX_NAME)
        return (struct span){name, 0};
    for (size_t i = 0; i < length; i++)
        name[i] = ascii_lower((char)data[5 + i]);
    return (struct span){name, length - (length > 0 && name[length - 1] == '.')};
}

/* This runs before a ticket is judged, as the later server-name callback would not. */
static int on_client_hello(SSL *ssl, int *alert, void *argument UNUSED)
{
    struct tls_stream *secure = SSL_get_app_data(ssl);
    const struct tls_params *params = &secure->tls->params;
    char scope[SHA256_DIGEST_LENGTH + MAX_NAME];
    struct span name = read_server_name(ssl, scope + SHA256_DIGEST_LENGTH);
    const struct tls_identity *identity = params->choose(params->context, name);
    *alert = identity ? SSL_AD_INTERNAL_ERROR : SSL_AD_UNRECOGNIZED_NAME;
    if (!identity)
        return SSL_CLIENT_HELLO_ERROR;
    identity_assign(secure, identity);

    /* A ticket resumes only a connection for the same name and certificates. */
    uint8_t digest[SHA256_DIGEST_LENGTH];
    memcpy(scope, identity->fingerprint, SHA256_DIGEST_LENGTH);
    return EVP_Digest(scope, SHA256_DIGEST_LENGTH + name.length, digest, NULL, secure->tls->sha256,
                      NULL) &&
                   SSL_set_session_id_context(ssl, digest, sizeof(digest))
               ? SSL_CLIENT_HELLO_SUCCESS
               : SSL_CLIENT_HELLO_ERROR;
}

/* A resumed handshake does not come here. One with a retried hello comes twice. */
static int load_certificates(SSL *ssl, void *argument UNUSED)
{
    const struct tls_identity *identity = ((struct tls_stream *)SSL_get_app_data(ssl))->identity;
    SSL_certs_clear(ssl);
    for (unsigned i = 0; i < identity->count; i++)
        if (!SSL_use_cert_and_key(ssl, identity->items[i].certificate, identity->items[i].key,
                                  identity->items[i].chain, 1))
            return 0;
    return 1;
}

static int acknowledge_name(SSL *ssl UNUSED, int *alert UNUSED, void *argument UNUSED)
{
    return SSL_TLSEXT_ERR_OK;
}

static int choose_protocol(SSL *ssl, const unsigned char **chosen, unsigned char *chosen_length,
                           const unsigned char *offered, unsigned offered_length,
                           void *argument UNUSED)
{
    static const unsigned char ours[] = "\x02h2\x08http/1.1\x08http/1.0";
    size_t skip = ((struct tls_stream *)SSL_get_app_data(ssl))->offers_http2 ? 0 : 1 + ours[0];
    int result = SSL_select_next_proto((unsigned char **)chosen, chosen_length, ours + skip,
                                       sizeof(ours) - 1 - skip, offered, offered_length);
    return result == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

/* Returns 1 if the key is set, 2 to have a new ticket issued too, and 0 to go without a ticket. */
static int set_ticket_key(SSL *ssl, unsigned char *name, unsigned char *iv, EVP_CIPHER_CTX *cipher,
                          EVP_MAC_CTX *mac, int sealing)
{
    const struct tls *tls = ((struct tls_stream *)SSL_get_app_data(ssl))->tls;
    uint64_t now = tls->params.wheel->now;
    struct ticket_key key;
    int age = sealing ? tls_tickets_current(tls->params.tickets, now, &key)
                      : tls_tickets_find(tls->params.tickets, now, name, &key);
    if (age < 0)
        return 0;
    if (sealing)
        memcpy(name, key.name, sizeof(key.name));
    OSSL_PARAM parameters[] = {OSSL_PARAM_utf8_string(OSSL_MAC_PARAM_DIGEST, "SHA256", 6),
                               OSSL_PARAM_END};
    bool is_set = (!sealing || RAND_bytes(iv, EVP_CIPHER_get_iv_length(tls->ticket_cipher)) > 0) &&
                  EVP_CipherInit_ex2(cipher, tls->ticket_cipher, key.cipher, iv, sealing, NULL) &&
                  EVP_MAC_init(mac, key.mac, sizeof(key.mac), parameters);
    explicit_bzero(&key, sizeof(key));
    /* A TLS 1.3 client uses each ticket once, so it always needs the next. */
    bool renews = !sealing && (age > 0 || SSL_version(ssl) >= TLS1_3_VERSION);
    return !is_set ? -1 : renews ? 2 : 1;
}

SSL_CTX *context_create_server(void)
{
    SSL_CTX *context = context_create(TLS_server_method());
    if (!context || !SSL_CTX_set_cipher_list(context, CIPHERS_1_2) ||
        !SSL_CTX_set_ciphersuites(context, CIPHERS_1_3) ||
        !SSL_CTX_set1_groups_list(context, GROUPS)) {
        SSL_CTX_free(context);
        return NULL;
    }
    /* Requests carry their own framing, so a client may leave without close_notify. */
    SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_PRIORITIZE_CHACHA |
                                     SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_timeout(context, 2 * TLS_TICKET_PERIOD / SECOND);
    SSL_CTX_set_num_tickets(context, 1);
    SSL_CTX_set_client_hello_cb(context, on_client_hello, NULL);
    SSL_CTX_set_cert_cb(context, load_certificates, NULL);
    SSL_CTX_set_tlsext_servername_callback(context, acknowledge_name);
    SSL_CTX_set_alpn_select_cb(context, choose_protocol, NULL);
    SSL_CTX_set_tlsext_ticket_key_evp_cb(context, set_ticket_key);
    return context;
}
