/* The configuration's `admin` section. */
#pragma once

#include "controlplane/config/steps.h"

extern const struct key admin_keys[];

/* Reads the token. Needs the listeners. */
int config_finish_admin_listener(struct config *config, struct reader *reader);
