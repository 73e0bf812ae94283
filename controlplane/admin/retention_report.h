/* Retention in the admin API, in explanations and in the metrics. */
#pragma once

#include "controlplane/admin/call.h"
#include "controlplane/admin/metrics.h"
#include "dataplane/inspection.h"

call_handler retention_get;

/* The member `retention` of an explanation; JSON's null for a tenant without. */
json_t *retention_explain(const struct control *control, unsigned tenant,
                          const struct inspection *inspection, uint64_t now);

void retention_metrics(struct metrics *metrics, const struct control *control);
