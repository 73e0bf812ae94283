/* Tenants and HTTP limits, as the request steps see them. */
#pragma once

#include <stdbool.h>

#include "dataplane/base/subnets.h"
#include "dataplane/origin/settings.h"

struct tls_identity;

struct tenant_settings {
    char *name;
    uint16_t id;  /* below MAX_TENANT_IDS */
    char **hosts; /* in lower case, without a port; "*.example" covers every name below example */
    unsigned host_count;
    struct tls_identity *identity; /* NULL without certificates */
    struct origin_group origins;
    char *origin_host; /* the Host to send upstream; NULL: the client's */

    /* Patterns, in which `*` stands for any run of characters. */
    char **ignore_query; /* names of query parameters to leave out of the key */
    unsigned ignore_query_count;
    char **never_cache; /* paths */
    unsigned never_cache_count;

    bool has_lifetime;
    uint64_t lifetime; /* for responses that state none */
    bool learns_lifetime;
    bool learns_in_shadow; /* and does not act on what it learns */

    uint64_t shortest_idle; /* that its retention may choose; 0 without retention */

    uint32_t slots; /* at the start */
};

/* The most that any limit on a target or a head may be. */
#define LARGEST_HEAD_LIMIT MIB

struct serve_settings {
    char *name; /* this cache in Via, where it also reveals loops */
    uint64_t target_limit;
    uint64_t head_limit;
    uint64_t head_timeout;
    uint64_t body_timeout; /* silence within a request body */
    uint64_t idle_timeout;
    uint64_t send_timeout;  /* for one HTTP/2 stream; the transports have their own */
    uint32_t http2_streams; /* at once on a connection; 0: HTTP/2 is not offered */
    uint64_t slice;         /* larger bodies are stored in slices of this size */
    struct subnets proxies; /* whose connections begin with a PROXY header */
    bool logs_access;
    struct subnets children; /* the caches that may have this one as a parent */
};

#define SERVE_SETTINGS_DEFAULT                                                                     \
    ((struct serve_settings){.target_limit = 16 * KIB,                                             \
                             .head_limit = 64 * KIB,                                               \
                             .head_timeout = 10 * SECOND,                                          \
                             .body_timeout = 60 * SECOND,                                          \
                             .idle_timeout = 75 * SECOND,                                          \
                             .http2_streams = 128})
