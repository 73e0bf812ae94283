/* A tenant's `retention` and `retention_learning`. */
#pragma once

#include "controlplane/config/steps.h"

/* Into a retention_rule: `off`, `learned`, or a duration. */
value_parser value_retention;

/* Fills a struct config_tenant. */
extern const struct key retention_learning_keys[];

/* A step, as in steps.h: loads the prices. It comes before config_finish_tenants. */
int config_finish_retention(struct config *config, struct reader *reader);
