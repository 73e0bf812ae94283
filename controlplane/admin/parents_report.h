/* What the routers know of each tenant's parents: GET /v1/parents, and their metrics. */
#pragma once

#include "controlplane/admin/call.h"
#include "controlplane/admin/metrics.h"

call_handler parents_get;
void parents_metrics(struct metrics *metrics, const struct control *control);
