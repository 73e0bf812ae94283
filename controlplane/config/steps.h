/*
 * The steps that follow reading. Each checks the keys of one subject against each other, and
 * derives settings and defaults from them. They report through reader_fail.
 */
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/reader.h"

int config_finish_listeners(struct config *config, struct reader *reader);

/* Needs the cache's slots. */
int config_finish_tenants(struct config *config, struct reader *reader);
