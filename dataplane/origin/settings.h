/* Where a tenant's content comes from, and how long Berth waits for it. */
#pragma once

#include <stdint.h>

#include "dataplane/base/clock.h"
#include "dataplane/base/macros.h"
#include "dataplane/origin/routing/router.h"

struct tls_trust;

struct origin_address {
    char *host; /* a name, or an address without brackets */
    uint16_t port;
    bool is_secure;
};

/* The caches that a tenant asks before its origins. */
struct parent_group {
    struct origin_address *addresses;
    unsigned count;
    struct tls_trust *trust; /* these two as for origins */
    char *tls_name;
    enum router_policy policy;
    uint64_t timeout;      /* to connect, and for the response's head */
    struct router *router; /* a reference, with the parents in the same order; NULL without any */
};

#define PARENT_GROUP_DEFAULT ((struct parent_group){.timeout = 5 * SECOND})

/* For a reload, before any worker has seen `group`: keeps what is known of the parents that stay.
 */
static inline void parent_group_inherit(struct parent_group *group,
                                        const struct parent_group *former)
{
    if (group->router && former->router)
        router_inherit(group->router, former->router);
}

#define MAX_GROUP_ORIGINS 64

/* A tenant's origins, in order of preference. */
struct origin_group {
    struct origin_address *origins;
    unsigned count;
    /* For those that are secure. */
    struct tls_trust *trust;
    char *tls_name; /* to send and to verify; NULL: each origin's host */
    struct parent_group parents;
};

struct origin_settings {
    uint64_t connect_timeout;
    uint64_t silence_timeout;
    uint64_t head_limit;
    uint32_t idle_connections; /* pooled for one origin on one worker */
    uint64_t idle_timeout;
    char **nameservers; /* ADDRESS or ADDRESS:PORT; none: the system's */
    unsigned nameserver_count;
};

#define ORIGIN_SETTINGS_DEFAULT                                                                    \
    ((struct origin_settings){.connect_timeout = 5 * SECOND,                                       \
                              .silence_timeout = 60 * SECOND,                                      \
                              .head_limit = 128 * KIB,                                             \
                              .idle_connections = 256,                                             \
                              .idle_timeout = 30 * SECOND})
