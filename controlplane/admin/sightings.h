/* Stored responses, as explain and popular describe them. */
#pragma once

#include "controlplane/admin/json.h"
#include "dataplane/inspection.h"

/* The better ones last. */
enum sighting_state {
    SIGHTING_STALE,
    SIGHTING_STALE_USABLE, /* within stale-while-revalidate */
    SIGHTING_FILLING,
    SIGHTING_FRESH,
};

enum sighting_state sighting_state(const struct sighting *sighting, uint64_t now);
const char *sighting_state_name(enum sighting_state state);

/* Seconds of freshness left; 0 or less when it is stale. */
int64_t sighting_ttl(const struct sighting *sighting, uint64_t now);

/* Adds the response's members to `row`, as the functions of json.h do. */
json_t *with_sighting(json_t *row, const struct sighting *sighting, uint64_t now);
