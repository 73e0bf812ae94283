/* The keys of a tenant's `lifetime_learning`. They fill a struct config_tenant. */
#pragma once

#include "controlplane/config/keys.h"

extern const struct key lifetime_keys[];
