#include "tools/benchmark/greeter.h"

#include <openssl/core_names.h>
#include <openssl/ssl.h>

#define TAG_SIZE 16
#define MESSAGE_HEADER_SIZE 4
#define BINDERS_SIZE (3 + HASH_SIZE)

static const uint8_t zeros[HASH_SIZE];

bool greeter_init(struct greeter *greeter, const char *host, bool resumes)
{
    OSSL_PARAM digest[] = {OSSL_PARAM_utf8_string(OSSL_MAC_PARAM_DIGEST, "SHA256", 6),
                           OSSL_PARAM_END};
    EVP_MAC *mac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "X25519");
    *greeter = (struct greeter){.host = host,
                                .resumes = resumes,
                                .hash = EVP_MD_fetch(NULL, "SHA256", NULL),
                                .cipher = EVP_CIPHER_fetch(NULL, "AES-128-GCM", NULL),
                                .mac = mac ? EVP_MAC_CTX_new(mac) : NULL,
                                .exchange = key ? EVP_PKEY_CTX_new(key, NULL) : NULL,
                                .peer = EVP_PKEY_Q_keygen(NULL, NULL, "X25519")};
    bool is_ready = greeter->hash && greeter->cipher && greeter->mac && greeter->exchange &&
                    greeter->peer && EVP_MAC_CTX_set_params(greeter->mac, digest) &&
                    EVP_PKEY_derive_init(greeter->exchange) > 0 &&
                    EVP_PKEY_get_raw_public_key(key, greeter->public_key, &(size_t){HASH_SIZE});
    EVP_MAC_free(mac);
    EVP_PKEY_free(key);
    return is_ready;
}

void greeter_release(struct greeter *greeter)
{
    EVP_MD_free(greeter->hash);
    EVP_CIPHER_free(greeter->cipher);
    EVP_MAC_CTX_free(greeter->mac);
    EVP_PKEY_CTX_free(greeter->exchange);
    EVP_PKEY_free(greeter->peer);
}

static size_t number_at(const uint8_t *at)
{
    return (size_t)at[0] << 8 | at[1];
}

static void add_bytes(struct text *out, const void *bytes, size_t length)
{
    text_add(out, (struct span){bytes, length});
}

static void add_number(struct text *out, size_t value)
{
    add_bytes(out, (uint8_t[]){value >> 8, value}, 2);
}

/* Fills in the two bytes at `start` with the length of what follows them. */
static void close_length(struct text *out, size_t start)
{
    struct text field = text_in(out->data + start, 2);
    add_number(&field, out->length - start - 2);
}

/* The key schedule, section 7.1. A slip here shows as a record that does not decrypt. */

static void hmac(const struct greeting *greeting, const uint8_t *key, const void *data,
                 size_t length, uint8_t *result)
{
    EVP_MAC_CTX *mac = greeting->greeter->mac;
    EVP_MAC_init(mac, key, HASH_SIZE, NULL);
    EVP_MAC_update(mac, data, length);
    EVP_MAC_final(mac, result, NULL, HASH_SIZE);
}

static void expand(const struct greeting *greeting, const uint8_t *secret, const char *label,
                   struct span context, uint8_t *result, size_t size)
{
    char buffer[512];
    uint8_t block[HASH_SIZE];
    struct text info = text_in(buffer, sizeof(buffer));
    add_number(&info, size);
    text_format(&info, "%ctls13 %s%c", (int)strlen(label) + 6, label, (int)context.length);
    text_add(&info, context);
    text_add(&info, SPAN("\1"));
    hmac(greeting, secret, info.data, info.length, block);
    memcpy(result, block, size);
}

static struct span hash_so_far(const struct greeting *greeting, uint8_t *hash)
{
    EVP_MD_CTX *copy = EVP_MD_CTX_new();
    EVP_MD_CTX_copy_ex(copy, greeting->transcript);
    EVP_DigestFinal_ex(copy, hash, NULL);
    EVP_MD_CTX_free(copy);
    return (struct span){(const char *)hash, HASH_SIZE};
}

static void derive(const struct greeting *greeting, const char *label, bool with_transcript,
                   uint8_t *result)
{
    uint8_t hash[HASH_SIZE];
    if (with_transcript)
        hash_so_far(greeting, hash);
    else
        EVP_Digest("", 0, hash, NULL, greeting->greeter->hash, NULL);
    expand(greeting, greeting->secret, label, (struct span){(const char *)hash, HASH_SIZE}, result,
           HASH_SIZE);
}

static void advance_secret(struct greeting *greeting, const uint8_t *input)
{
    uint8_t salt[HASH_SIZE];
    derive(greeting, "derived", false, salt);
    hmac(greeting, salt, input, HASH_SIZE, greeting->secret);
}

/* What a Finished message or a binder holds. */
static void prove(const struct greeting *greeting, const uint8_t *secret, uint8_t *proof)
{
    uint8_t key[HASH_SIZE], hash[HASH_SIZE];
    expand(greeting, secret, "finished", SPAN(""), key, HASH_SIZE);
    hmac(greeting, key, hash_so_far(greeting, hash).data, HASH_SIZE, proof);
}

static void set_keys(struct greeting *greeting, struct direction *direction, const char *label)
{
    uint8_t key[16];
    derive(greeting, label, true, direction->secret);
    expand(greeting, direction->secret, "key", SPAN(""), key, sizeof(key));
    expand(greeting, direction->secret, "iv", SPAN(""), direction->iv, sizeof(direction->iv));
    EVP_CipherInit_ex2(direction->cipher, greeting->greeter->cipher, key, NULL,
                       direction == &greeting->out, NULL);
    direction->sequence = 0;
}

/* Seals or opens a record in place. */
static bool transform(struct direction *direction, uint8_t *record, size_t length)
{
    EVP_CIPHER_CTX *cipher = direction->cipher;
    uint8_t nonce[sizeof(direction->iv)];
    uint8_t *body = record + RECORD_HEADER_SIZE, *tag = record + length - TAG_SIZE;
    uint64_t sequence = direction->sequence++;
    for (size_t i = sizeof(nonce); i-- > 0; sequence >>= 8)
        nonce[i] = direction->iv[i] ^ (uint8_t)sequence;
    int count;
    bool seals = EVP_CIPHER_CTX_is_encrypting(cipher);
    return EVP_CipherInit_ex2(cipher, NULL, NULL, nonce, -1, NULL) &&
           EVP_CipherUpdate(cipher, NULL, &count, record, RECORD_HEADER_SIZE) &&
           EVP_CipherUpdate(cipher, body, &count, body, (int)(tag - body)) &&
           (seals || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag)) &&
           EVP_CipherFinal_ex(cipher, tag, &count) &&
           (!seals || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag));
}

static void add_record(struct greeting *greeting, uint8_t type, struct span data, struct text *out)
{
    size_t start = out->length;
    text_add(out, SPAN("\x17\3\3"));
    add_number(out, data.length + 1 + TAG_SIZE);
    text_add(out, data);
    add_bytes(out, &type, 1);
    add_bytes(out, zeros, TAG_SIZE);
    transform(&greeting->out, (uint8_t *)out->data + start, out->length - start);
}

void greeting_send(struct greeting *greeting, struct span data, struct text *out)
{
    add_record(greeting, SSL3_RT_APPLICATION_DATA, data, out);
}

static void add_extensions(const struct greeter *greeter, struct text *out)
{
    size_t length = strlen(greeter->host);
    add_number(out, TLSEXT_TYPE_server_name);
    add_number(out, length + 5);
    add_number(out, length + 3);
    add_bytes(out, zeros, 1);
    add_number(out, length);
    add_bytes(out, greeter->host, length);
    text_add(out, SPAN("\0\x2b\0\3\2\3\4"         /* versions: 1.3 */
                       "\0\x0a\0\4\0\2\0\x1d"     /* groups: X25519 */
                       "\0\x0d\0\6\0\4\4\3\x08\4" /* signatures: ECDSA on P-256, RSA-PSS */
                       "\0\x2d\0\2\1\1"           /* a ticket still needs a key exchange */
                       "\0\x33\0\x26\0\x24\0\x1d\0\x20"));
    add_bytes(out, greeter->public_key, HASH_SIZE);
    if (greeter->ticket_length == 0)
        return;
    add_number(out, TLSEXT_TYPE_psk);
    add_number(out, greeter->ticket_length + 8 + BINDERS_SIZE);
    add_number(out, greeter->ticket_length + 6);
    add_number(out, greeter->ticket_length);
    add_bytes(out, greeter->ticket, greeter->ticket_length);
    text_add(out, SPAN("\0\0\0\0\0\x21\x20")); /* its age matters only to early data */
    add_bytes(out, zeros, HASH_SIZE);
}

void greeting_start(struct greeting *greeting, struct greeter *greeter, struct text *out)
{
    *greeting = (struct greeting){.greeter = greeter,
                                  .transcript = greeting->transcript ?: EVP_MD_CTX_new(),
                                  .in.cipher = greeting->in.cipher ?: EVP_CIPHER_CTX_new(),
                                  .out.cipher = greeting->out.cipher ?: EVP_CIPHER_CTX_new(),
                                  .is_resumed = greeter->ticket_length > 0};
    size_t start = out->length;
    text_add(out, SPAN("\x16\3\1\0\0\1\0\0\0\3\3"));
    add_bytes(out, zeros, SSL3_RANDOM_SIZE);
    text_add(out, SPAN("\0\0\2\x13\1\1\0\0\0")); /* no session id, one cipher, no compression */
    size_t extensions = out->length - 2;
    add_extensions(greeter, out);
    close_length(out, start + 3);
    close_length(out, start + RECORD_HEADER_SIZE + 2);
    close_length(out, extensions);

    uint8_t *hello = (uint8_t *)out->data + start + RECORD_HEADER_SIZE;
    uint8_t *end = (uint8_t *)out->data + out->length, binder_secret[HASH_SIZE];
    hmac(greeting, zeros, greeter->ticket_secret, HASH_SIZE, greeting->secret);
    EVP_DigestInit_ex2(greeting->transcript, greeter->hash, NULL);
    EVP_DigestUpdate(greeting->transcript, hello, end - BINDERS_SIZE - hello);
    if (greeting->is_resumed) {
        derive(greeting, "res binder", false, binder_secret);
        prove(greeting, binder_secret, end - HASH_SIZE);
    }
    EVP_DigestUpdate(greeting->transcript, end - BINDERS_SIZE, BINDERS_SIZE);
}

void greeting_release(struct greeting *greeting)
{
    EVP_MD_CTX_free(greeting->transcript);
    EVP_CIPHER_CTX_free(greeting->in.cipher);
    EVP_CIPHER_CTX_free(greeting->out.cipher);
}

static const char *take_hello(struct greeting *greeting, const uint8_t *hello, size_t length)
{
    struct greeter *greeter = greeting->greeter;
    const uint8_t *key = NULL;
    bool is_resumed = false;
    size_t extensions = MESSAGE_HEADER_SIZE + 2 + SSL3_RANDOM_SIZE + 6;
    for (size_t at = extensions, end; at + 4 <= length; at = end) {
        end = at + 4 + number_at(hello + at + 2);
        is_resumed |= number_at(hello + at) == TLSEXT_TYPE_psk;
        if (number_at(hello + at) == TLSEXT_TYPE_key_share && end == at + 8 + HASH_SIZE &&
            end <= length)
            key = hello + at + 8;
    }
    if (is_resumed != greeting->is_resumed)
        return "the server did not take its own ticket";
    uint8_t shared[HASH_SIZE];
    if (!key || EVP_PKEY_set1_encoded_public_key(greeter->peer, key, HASH_SIZE) <= 0 ||
        EVP_PKEY_derive_set_peer_ex(greeter->exchange, greeter->peer, 0) <= 0 ||
        EVP_PKEY_derive(greeter->exchange, shared, &(size_t){HASH_SIZE}) <= 0)
        return "the server sent no X25519 key";
    EVP_DigestUpdate(greeting->transcript, hello, length);
    advance_secret(greeting, shared);
    set_keys(greeting, &greeting->in, "s hs traffic");
    set_keys(greeting, &greeting->out, "c hs traffic");
    return NULL;
}

static void finish(struct greeting *greeting, struct text *out)
{
    uint8_t message[MESSAGE_HEADER_SIZE + HASH_SIZE] = {SSL3_MT_FINISHED, 0, 0, HASH_SIZE};
    prove(greeting, greeting->out.secret, message + MESSAGE_HEADER_SIZE);
    add_record(greeting, SSL3_RT_HANDSHAKE, (struct span){(char *)message, sizeof(message)}, out);
    advance_secret(greeting, zeros);
    set_keys(greeting, &greeting->in, "s ap traffic");
    set_keys(greeting, &greeting->out, "c ap traffic");
    EVP_DigestUpdate(greeting->transcript, message, sizeof(message));
    greeting->is_done = true;
}

/* After its lifetime and age come a nonce and the ticket, each with its length. */
static void keep_ticket(struct greeting *greeting, const uint8_t *message, size_t length)
{
    struct greeter *greeter = greeting->greeter;
    size_t nonce = MESSAGE_HEADER_SIZE + 9;
    size_t ticket = length > nonce ? nonce + message[nonce - 1] + 2 : SIZE_MAX;
    if (!greeter->resumes || greeter->ticket_length > 0 || ticket > length ||
        number_at(message + ticket - 2) > MIN_OF(length - ticket, MAX_TICKET_SIZE))
        return;
    uint8_t secret[HASH_SIZE];
    derive(greeting, "res master", true, secret);
    expand(greeting, secret, "resumption",
           (struct span){(const char *)message + nonce, message[nonce - 1]}, greeter->ticket_secret,
           HASH_SIZE);
    greeter->ticket_length = number_at(message + ticket - 2);
    memcpy(greeter->ticket, message + ticket, greeter->ticket_length);
}

/* OpenSSL's servers put each handshake message in a record of its own. */
const char *greeting_take(struct greeting *greeting, uint8_t *record, size_t length,
                          struct text *out, struct span *data)
{
    uint8_t *body = record + RECORD_HEADER_SIZE;
    *data = SPAN("");
    if (record[0] == SSL3_RT_CHANGE_CIPHER_SPEC)
        return NULL;
    if (record[0] == SSL3_RT_HANDSHAKE)
        return take_hello(greeting, body, length - RECORD_HEADER_SIZE);
    if (record[0] != SSL3_RT_APPLICATION_DATA)
        return "the server refused the hello";
    if (length <= RECORD_HEADER_SIZE + TAG_SIZE || !transform(&greeting->in, record, length))
        return "a record did not decrypt";

    size_t size = length - RECORD_HEADER_SIZE - TAG_SIZE - 1;
    if (body[size] == SSL3_RT_APPLICATION_DATA) {
        *data = (struct span){(const char *)body, size};
    } else if (body[size] == SSL3_RT_HANDSHAKE && greeting->is_done) {
        keep_ticket(greeting, body, size);
    } else if (body[size] == SSL3_RT_HANDSHAKE) {
        EVP_DigestUpdate(greeting->transcript, body, size);
        if (body[0] == SSL3_MT_FINISHED)
            finish(greeting, out);
    }
    return NULL;
}
