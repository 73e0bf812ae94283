/* `ports.anycast`: addresses that a port serves but does not claim on its link. */
#pragma once

#include "controlplane/config/steps.h"

/* Checks them, and appends them to the port's addresses. `listener` is the port's path. */
int config_add_anycast(struct config *config, struct reader *reader, const char *listener,
                       struct port_settings *port);
