/* What the daemon needs of the process's limits. */
#pragma once

#include "dataplane/settings.h"

/* Raises the limit of open files as far as it may, and warns if that is too little. */
void process_limits_raise(const struct dataplane_settings *settings);
