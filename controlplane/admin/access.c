#include "controlplane/admin/access.h"

#include <event2/keyvalq_struct.h>
#include <openssl/crypto.h>
#include <strings.h>

#include "controlplane/config/token.h"
#include "dataplane/serve/tenants.h"

#define SCHEME "Bearer "

enum credentials access_credentials(const struct config *config, struct evhttp_request *request)
{
    const char *field =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Authorization");
    /* Another scheme is meant for a proxy in front. */
    if (!field || strncasecmp(field, SCHEME, strlen(SCHEME)) != 0)
        return CREDENTIALS_NONE;
    field += strlen(SCHEME);
    field += strspn(field, " ");
    size_t length = strlen(field);
    if (!config->admin.token || length > TOKEN_LONGEST)
        return CREDENTIALS_WRONG;
    /* Both are padded with zeros, so the time shows neither the token's bytes nor its length. */
    char presented[TOKEN_SIZE] = {0};
    memcpy(presented, field, length + 1);
    return CRYPTO_memcmp(presented, config->admin.token, TOKEN_SIZE) == 0 ? CREDENTIALS_RIGHT
                                                                          : CREDENTIALS_WRONG;
}

bool access_knows_host(const struct config *config, struct evhttp_request *request)
{
    const char *host = evhttp_request_get_host(request);
    struct address address;
    if (!host || host[0] == '[' || !strchr(host, '.') || address_parse(host, &address) == 0)
        return true;
    char name[256];
    size_t length = strlen(host);
    length -= host[length - 1] == '.';
    if (length > sizeof(name))
        return false;
    for (size_t i = 0; i < length; i++)
        name[i] = ascii_lower(host[i]);
    for (unsigned i = 0; i < config->admin.host_count; i++)
        if (pattern_matches(config->admin.hosts[i], (struct span){name, length}))
            return true;
    return false;
}

static bool has_word(const char *text, struct span word)
{
    while (*(text += strspn(text, " \t,"))) {
        size_t length = strcspn(text, " \t,");
        if (span_equals_nocase((struct span){text, length}, word))
            return true;
        text += length;
    }
    return false;
}

bool access_crossed_data_port(const struct config *config, struct evhttp_request *request)
{
    const struct evkeyvalq *fields = evhttp_request_get_input_headers(request);
    for (const struct evkeyval *field = fields->tqh_first; field; field = field->next.tqe_next)
        if (strcasecmp(field->key, "Via") == 0 &&
            has_word(field->value, span_of(config->dataplane.serve.name)))
            return true;
    return false;
}
