/* Says, from what an inspection found, why a URL is or is not cached. Pure. */
#pragma once

#include "dataplane/inspection.h"

struct verdict {
    const char *state; /* fresh, filling, stale, fetching, uncacheable or absent */
    bool is_cached;
    const char *cause; /* a token for why it is not cached, or NULL if it is */
    char why[512];     /* sentences */
};

void verdict_reach(struct verdict *verdict, const struct inspection *inspection, uint64_t now);

/* Whether the stored response is for the scheme and port that were asked about. */
bool verdict_counts(const struct inspection *inspection, const struct sighting *sighting);
