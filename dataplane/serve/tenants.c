#include "dataplane/serve/tenants.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define HTTP_PORT 80
#define HTTPS_PORT 443
/* A longer path that needs decoding is simply not cached by a tenant that has such rules. */
#define PLAIN_PATH_LIMIT 4096

struct host_slot {
    struct span name; /* a wildcard is kept without its star, so it starts with a dot */
    unsigned tenant;
};

struct tenants {
    const struct tenant_settings *settings;
    const struct tenant_settings *by_id[MAX_TENANT_IDS];
    const struct key_secret *secret;
    size_t mask;
    const struct tls_identity *default_identity;
    struct host_slot slots[];
};

/* Requests of a removed tenant may still be under way. */
static const struct tenant_settings removed = {.name = "-"};

static size_t find_slot(const struct tenants *tenants, struct span name)
{
    size_t slot = XXH3_64bits(name.data, name.length) & tenants->mask;
    while (tenants->slots[slot].name.data && !span_equals(tenants->slots[slot].name, name))
        slot = (slot + 1) & tenants->mask;
    return slot;
}

struct tenants *tenants_create(const struct tenant_settings *settings, unsigned count,
                               const struct key_secret *secret)
{
    size_t hosts = 0;
    for (unsigned tenant = 0; tenant < count; tenant++)
        hosts += settings[tenant].host_count;
    size_t size = 16;
    while (size < 4 * hosts)
        size *= 2;
    struct tenants *tenants = calloc(1, sizeof(*tenants) + size * sizeof(struct host_slot));
    if (!tenants)
        return NULL;
    tenants->settings = settings;
    tenants->secret = secret;
    tenants->mask = size - 1;
    for (unsigned id = 0; id < MAX_TENANT_IDS; id++)
        tenants->by_id[id] = &removed;
    for (unsigned tenant = 0; tenant < count; tenant++) {
        tenants->by_id[settings[tenant].id] = &settings[tenant];
        if (!tenants->default_identity)
            tenants->default_identity = settings[tenant].identity;
        for (unsigned i = 0; i < settings[tenant].host_count; i++) {
            const char *host = settings[tenant].hosts[i];
            struct span name = span_of(host + (host[0] == '*'));
            tenants->slots[find_slot(tenants, name)] =
                (struct host_slot){name, settings[tenant].id};
        }
    }
    return tenants;
}

void tenants_destroy(struct tenants *tenants)
{
    free(tenants);
}

const struct tenant_settings *tenants_get(const struct tenants *tenants, unsigned tenant)
{
    return tenants->by_id[tenant];
}

int tenants_index(const struct tenants *tenants, unsigned tenant)
{
    const struct tenant_settings *settings = tenants->by_id[tenant];
    return settings == &removed ? -ENOENT : (int)(settings - tenants->settings);
}

int tenants_find(const struct tenants *tenants, struct span host)
{
    if (host.length == 0 || host.data[0] == '.')
        return -ENOENT;
    for (;;) {
        const struct host_slot *slot = &tenants->slots[find_slot(tenants, host)];
        if (LIKELY(slot->name.data))
            return (int)slot->tenant;
        const char *dot = memchr(host.data + 1, '.', host.length - 1);
        if (!dot)
            return -ENOENT;
        host = span_after(host, dot - host.data);
    }
}

const struct tls_identity *tenants_identity(const struct tenants *tenants, struct span name)
{
    int tenant = tenants_find(tenants, name);
    const struct tls_identity *own = tenant < 0 ? NULL : tenants->by_id[tenant]->identity;
    return own ? own : tenants->default_identity;
}

bool pattern_matches(const char *pattern, struct span text)
{
    const char *after_star = NULL;
    size_t resume = 0;
    for (size_t at = 0; at < text.length;) {
        if (*pattern == '*') {
            after_star = ++pattern;
            resume = at;
        } else if (*pattern && *pattern == text.data[at]) {
            pattern++;
            at++;
        } else if (after_star) {
            pattern = after_star;
            at = ++resume;
        } else {
            return false;
        }
    }
    return pattern[strspn(pattern, "*")] == '\0';
}

static bool any_matches(char *const *patterns, unsigned count, struct span text)
{
    for (unsigned i = 0; i < count; i++)
        if (pattern_matches(patterns[i], text))
            return true;
    return false;
}

static void add_kept_parameters(struct text *out, const struct tenant_settings *tenant,
                                struct span query)
{
    struct span separator = SPAN("?");
    while (query.length > 0) {
        query = span_after(query, 1);
        const char *end = memchr(query.data, '&', query.length);
        struct span parameter = {query.data, end ? (size_t)(end - query.data) : query.length};
        const char *equals = memchr(parameter.data, '=', parameter.length);
        struct span name = {parameter.data,
                            equals ? (size_t)(equals - parameter.data) : parameter.length};
        /* Some origins also split at semicolons: what hides behind one must stay in the key. */
        if (!any_matches(tenant->ignore_query, tenant->ignore_query_count, name) ||
            memchr(parameter.data, ';', parameter.length)) {
            text_add(out, separator);
            text_add(out, parameter);
            separator = SPAN("&");
        }
        query = span_after(query, parameter.length);
    }
}

struct key tenants_key(const struct tenants *tenants, unsigned tenant,
                       const struct http_target *target, struct text *out)
{
    size_t start = out->length;
    text_add(out, target->host);
    text_add(out, target->path);
    if (LIKELY(tenants->by_id[tenant]->ignore_query_count == 0))
        text_add(out, target->query);
    else
        add_kept_parameters(out, tenants->by_id[tenant], target->query);
    bool is_default = target->port == (target->https ? HTTPS_PORT : HTTP_PORT);
    struct key key = key_of_url(tenants->secret, tenant, is_default ? 0 : target->port,
                                span_after(text_span(out), start));
    key.is_secure = target->https;
    return key;
}

static size_t decode_percents(struct span path, char *out)
{
    size_t length = 0;
    for (size_t i = 0; i < path.length; i++) {
        const unsigned char *at = (const unsigned char *)path.data + i;
        if (at[0] == '%' && i + 2 < path.length && isxdigit(at[1]) && isxdigit(at[2])) {
            out[length++] = (char)strtol((char[]){(char)at[1], (char)at[2], 0}, NULL, 16);
            i += 2;
        } else {
            out[length++] = (char)at[0];
        }
    }
    return length;
}

/* Removes empty and dot segments in place, as an origin would. */
static size_t flatten_segments(char *path, size_t length)
{
    size_t kept = 0;
    for (size_t start = 0, end; start < length; start = end) {
        for (end = start + 1; end < length && path[end] != '/';)
            end++;
        struct span segment = {path + start + 1, end - start - 1};
        bool is_parent = span_equals(segment, SPAN(".."));
        while (is_parent && kept > 0 && path[--kept] != '/')
            continue;
        if (!is_parent && segment.length > 0 && !span_equals(segment, SPAN("."))) {
            memmove(path + kept, path + start, end - start);
            kept += end - start;
        } else if (end == length) {
            path[kept++] = '/';
        }
    }
    return kept;
}

bool tenant_never_caches(const struct tenant_settings *tenant, struct span path)
{
    if (LIKELY(tenant->never_cache_count == 0))
        return false;
    if (any_matches(tenant->never_cache, tenant->never_cache_count, path))
        return true;
    if (!memchr(path.data, '%', path.length) && !memmem(path.data, path.length, "/.", 2) &&
        !memmem(path.data, path.length, "//", 2))
        return false;
    char plain[PLAIN_PATH_LIMIT];
    if (path.length > sizeof(plain))
        return true;
    size_t length = flatten_segments(plain, decode_percents(path, plain));
    return any_matches(tenant->never_cache, tenant->never_cache_count,
                       (struct span){plain, length});
}
