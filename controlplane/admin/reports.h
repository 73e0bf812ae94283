/* The admin API's documents. The caller owns each; NULL means that memory ran out. */
#pragma once

#include <jansson.h>

#include "controlplane/core/control.h"

json_t *report_status(const struct control *control);
json_t *report_allocation(const struct control *control);

/* The latest `limit` steps, or moves, oldest first. */
json_t *report_history(const struct control *control, uint32_t limit);
json_t *report_moves(const struct control *control, uint32_t limit);

json_t *report_curves(const struct control *control);
