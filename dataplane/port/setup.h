/* The steps of port_open that configure a device: offloads, RSS, pools and queues. */
#pragma once

#include "dataplane/port/port.h"

/* Mbufs in each of the port's pools. */
unsigned setup_pool_size(const struct device *device, bool has_queue);

/* Takes a port whose device has been found, and leaves it started. */
int setup_start(struct port *port, const struct port_params *params, struct error *error);
