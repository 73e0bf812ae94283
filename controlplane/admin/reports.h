/* The admin API's documents. The caller owns each; NULL means that memory ran out. */
#pragma once

#include <jansson.h>

#include "controlplane/admin/counters.h"
#include "controlplane/core/control.h"

/* Error texts, which name files and quote them, are only for the trusted. */
json_t *report_status(const struct control *control, const struct admin_counters *counters,
                      bool is_trusted);

json_t *report_allocation(const struct control *control);

/* The latest `limit` steps, or moves, oldest first. */
json_t *report_history(const struct control *control, uint32_t limit);
json_t *report_moves(const struct control *control, uint32_t limit);

json_t *report_curves(const struct control *control);
