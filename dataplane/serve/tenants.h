/*
 * Which tenant a request belongs to, and the key it is stored under. Tenants go by their ids. Any
 * thread may look up.
 */
#pragma once

#include "dataplane/base/text.h"
#include "dataplane/cache/key.h"
#include "dataplane/http/target.h"
#include "dataplane/serve/settings.h"

struct tenants;

/* `settings` must outlive the result. */
struct tenants *tenants_create(const struct tenant_settings *settings, unsigned count,
                               const struct key_secret *secret);
void tenants_destroy(struct tenants *tenants);

/* Good for this turn, since a reload replaces them. A removed tenant's are empty. */
const struct tenant_settings *tenants_get(const struct tenants *tenants, unsigned tenant);

/* Its place among the settings, or -ENOENT if it has been removed. */
int tenants_index(const struct tenants *tenants, unsigned tenant);

/* The owner of a lower-case host: by its name, else by the longest wildcard. -ENOENT if none. */
int tenants_find(const struct tenants *tenants, struct span host);

/* The certificates for a server name: its tenant's, or else the first tenant's that has any. */
const struct tls_identity *tenants_identity(const struct tenants *tenants, struct span name);

/* Appends the key's URL to `out`, which needs room for the target's host, path and query. */
struct key tenants_key(const struct tenants *tenants, unsigned tenant,
                       const struct http_target *target, struct text *out);

/* Whether the tenant's rules keep this path out of the cache, however it is spelt. */
bool tenant_never_caches(const struct tenant_settings *tenant, struct span path);

/* `*` in the pattern stands for any run of characters. */
bool pattern_matches(const char *pattern, struct span text);
