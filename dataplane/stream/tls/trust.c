#include <unistd.h>

#include "dataplane/stream/tls/state.h"

/* A trust is a client's SSL_CTX, which counts its own references. */
SSL_CTX *trust_context(struct tls_trust *trust)
{
    return (SSL_CTX *)trust;
}

static int keep_session(SSL *ssl, SSL_SESSION *session)
{
    struct tls_resumption *resumption = ((struct tls_stream *)SSL_get_app_data(ssl))->resumption;
    /* A copy, since OpenSSL spoils the original if its connection ends without close_notify. */
    tls_resumption_release(resumption);
    resumption->session = SSL_SESSION_dup(session);
    return 0;
}

void tls_resumption_release(struct tls_resumption *resumption)
{
    SSL_SESSION_free(resumption->session);
    resumption->session = NULL;
}

struct tls_trust *tls_trust_create(const char *ca_path, bool verify, struct error *error)
{
    static const unsigned char protocols[] = "\x08http/1.1";
    if (ca_path && access(ca_path, R_OK) != 0) {
        error_format(error, "cannot read the authorities %s: %s; check the path", ca_path,
                     strerror(errno));
        return NULL;
    }
    SSL_CTX *context = context_create(TLS_client_method());
    if (!context || SSL_CTX_set_alpn_protos(context, protocols, sizeof(protocols) - 1) != 0) {
        error_format(error, "out of memory");
    } else if (ca_path && !SSL_CTX_load_verify_file(context, ca_path)) {
        error_format(error, "%s holds no certificate; give a PEM file of authorities", ca_path);
    } else {
        if (verify && !ca_path)
            SSL_CTX_set_default_verify_paths(context);
        /* So that the file may name an intermediate authority, or the origin's own certificate. */
        X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
        SSL_CTX_set_verify(context, verify ? SSL_VERIFY_PEER : SSL_VERIFY_NONE, NULL);
        SSL_CTX_set_session_cache_mode(context,
                                       SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL_STORE);
        SSL_CTX_sess_set_new_cb(context, keep_session);
        ERR_clear_error();
        return (struct tls_trust *)context;
    }
    ERR_clear_error();
    SSL_CTX_free(context);
    return NULL;
}

struct tls_trust *tls_trust_retain(struct tls_trust *trust)
{
    SSL_CTX_up_ref(trust_context(trust));
    return trust;
}

void tls_trust_release(struct tls_trust *trust)
{
    SSL_CTX_free(trust_context(trust));
}
