/* What the admin API says of learned lifetimes. docs/lifetimes.md lists the members. */
#pragma once

#include "controlplane/admin/call.h"
#include "controlplane/admin/metrics.h"
#include "dataplane/base/span.h"

/* GET /v1/lifetimes. */
int lifetime_report_get(const struct call *call, struct error *error);

void lifetime_report_metrics(struct metrics *metrics, const struct control *control);

/* For `explain`: the route of a key's URL, and its learner. Null if the tenant has none. */
json_t *lifetime_report_url(const struct control *control, unsigned tenant, struct span url);

/* For `popular`: the most requested routes of the tenant with this id, or with -1 of all. */
json_t *lifetime_report_popular(const struct control *control, int id, unsigned limit,
                                uint64_t threshold);
