#include "dataplane/origin/routing/router.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define WRITE_WAYS 16
#define WRITE_MEMORY_SECONDS 3600

const char *const router_policy_names[] = {
    [ROUTER_Q_ROUTING] = "q-routing", [ROUTER_CONSISTENT_HASH] = "consistent-hash", NULL};

uint64_t router_hash(struct span text)
{
    return XXH3_64bits(text.data, text.length);
}

/* Acquire and release: whoever frees the memory does so after all others' use of it. */
static bool was_last(uint64_t *references)
{
    return __atomic_sub_fetch(references, 1, __ATOMIC_ACQ_REL) == 0;
}

static void release_parent(struct router_parent *parent)
{
    if (was_last(&parent->references))
        free(parent);
}

static void release_tenant(struct router_tenant *tenant)
{
    if (was_last(&tenant->references))
        free(tenant);
}

struct router *router_create(enum router_policy policy, const uint64_t *identities, unsigned count)
{
    struct router *router = malloc(sizeof(*router) + count * sizeof(struct router_parent *));
    struct router_tenant *tenant = calloc(1, sizeof(*tenant));
    if (!router || !tenant) {
        free(router);
        free(tenant);
        return NULL;
    }
    tenant->references = 1;
    *router = (struct router){.references = 1, .policy = policy, .tenant = tenant};
    for (; router->count < count; router->count++) {
        struct router_parent *parent = aligned_alloc(CACHE_LINE, sizeof(*parent));
        if (!parent) {
            router_release(router);
            return NULL;
        }
        *parent = (struct router_parent){.references = 1, .identity = identities[router->count]};
        router->parents[router->count] = parent;
    }
    return router;
}

struct router *router_retain(struct router *router)
{
    SHARED_ADD(router->references, 1);
    return router;
}

void router_release(struct router *router)
{
    if (!router || !was_last(&router->references))
        return;
    for (unsigned i = 0; i < router->count; i++)
        release_parent(router->parents[i]);
    release_tenant(router->tenant);
    free(router);
}

struct router_parent *router_find(const struct router *router, uint64_t identity)
{
    for (unsigned i = 0; i < router->count; i++)
        if (router->parents[i]->identity == identity)
            return router->parents[i];
    return NULL;
}

void router_inherit(struct router *router, const struct router *former)
{
    SHARED_ADD(former->tenant->references, 1);
    release_tenant(router->tenant);
    router->tenant = former->tenant;
    for (unsigned i = 0; i < router->count; i++) {
        struct router_parent *known = router_find(former, router->parents[i]->identity);
        if (!known)
            continue;
        SHARED_ADD(known->references, 1);
        release_parent(router->parents[i]);
        router->parents[i] = known;
    }
}

double router_best_q(const struct router *router)
{
    double best = Q_LEAST;
    for (unsigned i = 0; i < router->count; i++) {
        const struct router_parent *parent = router->parents[i];
        if (SHARED_GET(parent->samples) > 0 && !router_parent_is_down(parent))
            best = fmax(best, SHARED_GET(parent->q));
    }
    return best;
}

/* An entry is the high half of a digest, and the second at which it is forgotten. */
static uint64_t *place_of_write(const struct router *router, uint64_t digest)
{
    uint64_t *set =
        &router->tenant->written[digest % (ROUTER_WRITTEN_URLS / WRITE_WAYS) * WRITE_WAYS];
    uint64_t *oldest = set;
    for (uint64_t *place = set; place < set + WRITE_WAYS; place++) {
        if (SHARED_GET(*place) >> 32 == digest >> 32)
            return place;
        if ((uint32_t)SHARED_GET(*place) < (uint32_t)SHARED_GET(*oldest))
            oldest = place;
    }
    return oldest;
}

void router_note_write(struct router *router, uint64_t digest, uint64_t now)
{
    uint64_t *place = place_of_write(router, digest);
    SHARED_SET(*place, digest >> 32 << 32 | (uint32_t)(now / SECOND + WRITE_MEMORY_SECONDS));
}

bool router_is_written(const struct router *router, uint64_t digest, uint64_t now)
{
    const uint64_t *place = place_of_write(router, digest);
    uint64_t entry = SHARED_GET(*place);
    return entry >> 32 == digest >> 32 && now / SECOND < (uint32_t)entry;
}
