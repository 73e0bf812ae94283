/* The keys of a tenant's `lifetime_learning`. They fill a struct config_tenant. */
#pragma once

#include "controlplane/config/steps.h"

extern const struct key lifetime_keys[];

int config_finish_lifetimes(struct config *config, struct reader *reader);
