#include <stdio.h>
#include <stdlib.h>

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "dataplane/stream/tls/state.h"

struct tls_identity *tls_identity_create(void)
{
    struct tls_identity *identity = calloc(1, sizeof(*identity));
    if (identity)
        atomic_init(&identity->references, 1);
    return identity;
}

void tls_identity_free(struct tls_identity *identity)
{
    /* Acquire and release: every other thread's use must come before the last one frees it. */
    if (!identity || atomic_fetch_sub_explicit(&identity->references, 1, memory_order_acq_rel) > 1)
        return;
    for (unsigned i = 0; i < TLS_MAX_CERTIFICATES; i++) {
        X509_free(identity->items[i].certificate);
        sk_X509_pop_free(identity->items[i].chain, X509_free);
        EVP_PKEY_free(identity->items[i].key);
    }
    free(identity);
}

void identity_assign(struct tls_stream *secure, const struct tls_identity *identity)
{
    struct tls_identity *shared = (struct tls_identity *)identity;
    /* Relaxed: the caller's own reference keeps it alive meanwhile. */
    atomic_fetch_add_explicit(&shared->references, 1, memory_order_relaxed);
    tls_identity_free(secure->identity);
    secure->identity = shared;
}

/* Without this OpenSSL would ask the terminal for a pass phrase. */
static int refuse_pass_phrase(char *buffer UNUSED, int size UNUSED, int writing UNUSED, void *asked)
{
    *(bool *)asked = true;
    return -1;
}

static int read_chain(const char *path, X509 **leaf, STACK_OF(X509) * *chain, struct error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return error_set(error, -ENOENT, "cannot read the certificate %s: %s; check the path", path,
                         strerror(errno));
    bool asked;
    *leaf = PEM_read_X509_AUX(file, NULL, refuse_pass_phrase, &asked);
    *chain = sk_X509_new_null();
    for (X509 *next; *leaf && (next = PEM_read_X509(file, NULL, refuse_pass_phrase, &asked));)
        if (!sk_X509_push(*chain, next))
            X509_free(next);
    fclose(file);
    if (!*leaf)
        return error_set(error, -EINVAL,
                         "%s holds no certificate; give a PEM file, the server's certificate first",
                         path);
    if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
        return error_set(error, -EINVAL,
                         "a certificate of the chain in %s is damaged; copy the file again", path);
    return 0;
}

static int read_key(const char *path, EVP_PKEY **key, struct error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return error_set(error, -EKEYREJECTED,
                         "cannot read the key %s: %s; check the path, and who may read it", path,
                         strerror(errno));
    bool asked = false;
    *key = PEM_read_PrivateKey(file, NULL, refuse_pass_phrase, &asked);
    fclose(file);
    if (*key)
        return 0;
    return error_set(error, -EKEYREJECTED, "%s %s", path,
                     asked ? "is encrypted; remove its pass phrase with openssl pkey"
                           : "holds no private key; give a PEM file");
}

/* Tries it as a handshake will, so that a weak key or signature is refused now. */
static int try_out(const struct tls_identity *identity, const char *path, struct error *error)
{
    const __typeof__(identity->items[0]) *item = &identity->items[identity->count];
    SSL_CTX *context = context_create_server();
    ERR_clear_error();
    bool is_usable =
        context && SSL_CTX_use_cert_and_key(context, item->certificate, item->key, item->chain, 1);
    SSL_CTX_free(context);
    if (is_usable)
        return 0;
    return error_set(
        error, -EINVAL,
        "%s cannot be used: %s; use ECDSA or RSA of 2048 bits or more, signed with SHA-256", path,
        ERR_reason_error_string(ERR_peek_error()) ?: "out of memory");
}

static int add(struct tls_identity *identity, const char *certificate_path, const char *key_path,
               struct error *error)
{
    __typeof__(identity->items[0]) *item = &identity->items[identity->count];
    int result = read_chain(certificate_path, &item->certificate, &item->chain, error);
    if (result < 0 || (result = read_key(key_path, &item->key, error)) < 0)
        return result;
    if (!X509_check_private_key(item->certificate, item->key))
        return error_set(error, -EKEYREJECTED,
                         "the key %s does not match the certificate %s; give the key that it was "
                         "issued for",
                         key_path, certificate_path);
    for (unsigned i = 0; i < identity->count; i++)
        if (EVP_PKEY_get_base_id(identity->items[i].key) == EVP_PKEY_get_base_id(item->key))
            return error_set(error, -EINVAL,
                             "%s has the same kind of key as an earlier certificate; list one for "
                             "each kind, such as RSA and ECDSA",
                             certificate_path);
    if ((result = try_out(identity, certificate_path, error)) < 0)
        return result;

    uint8_t digest[EVP_MAX_MD_SIZE];
    if (!X509_digest(item->certificate, EVP_sha256(), digest, NULL))
        return error_set(error, -ENOMEM, "out of memory");
    for (size_t i = 0; i < sizeof(identity->fingerprint); i++)
        identity->fingerprint[i] ^= digest[i];
    identity->count++;
    return 0;
}

int tls_identity_add(struct tls_identity *identity, const char *certificate_path,
                     const char *key_path, struct error *error)
{
    if (identity->count == TLS_MAX_CERTIFICATES)
        return error_set(error, -E2BIG, "list at most %d certificates", TLS_MAX_CERTIFICATES);
    ERR_clear_error();
    int result = add(identity, certificate_path, key_path, error);
    ERR_clear_error();
    return result;
}

bool tls_identity_is_out_of_date(const struct tls_identity *identity, struct error *warning)
{
    const X509 *certificate = identity->items[identity->count - 1].certificate;
    bool has_expired = X509_cmp_current_time(X509_get0_notAfter(certificate)) < 0;
    if (!has_expired && X509_cmp_current_time(X509_get0_notBefore(certificate)) <= 0)
        return false;
    struct tm time = {0};
    char date[32];
    ASN1_TIME_to_tm(
        has_expired ? X509_get0_notAfter(certificate) : X509_get0_notBefore(certificate), &time);
    strftime(date, sizeof(date), "%F %R UTC", &time);
    error_format(warning, "%s %s", has_expired ? "expired on" : "is not valid before", date);
    return true;
}

bool tls_identity_names(const struct tls_identity *identity, const char *host)
{
    X509 *certificate = identity->items[identity->count - 1].certificate;
    char name[512];
    /* No certificate lists this label, so only a wildcard matches it. */
    snprintf(name, sizeof(name), "%s%s", host[0] == '*' ? "any-label-at-all" : "",
             host + (host[0] == '*'));
    return X509_check_host(certificate, name, 0, 0, NULL) == 1 ||
           X509_check_ip_asc(certificate, name, 0) == 1;
}

bool tls_covers(const struct stream *stream, const struct tls_identity *identity, struct span host)
{
    struct tls_stream *secure = tls_stream_of(stream);
    const struct tls_identity *shown = secure->identity;
    if (LIKELY(identity == shown) ||
        (identity &&
         memcmp(identity->fingerprint, shown->fingerprint, SHA256_DIGEST_LENGTH) == 0) ||
        (host.length > 0 && span_equals(host, bytes_span(&secure->covered))))
        return true;
    /* All of them, since a resumed session does not say which one its client saw. */
    for (unsigned i = 0; i < shown->count; i++)
        if (X509_check_host(shown->items[i].certificate, host.data, host.length, 0, NULL) != 1)
            return false;
    secure->covered.length = 0;
    bytes_add(&secure->covered, host);
    return true;
}
