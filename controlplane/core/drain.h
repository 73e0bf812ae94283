/*
 * Whether this node should be sent new clients. A drain says no, and has each connection closed
 * once it has had its answers. Clients that still come are served, so none of them fails.
 */
#pragma once

#include "controlplane/core/control.h"

struct drain *drain_create(struct control *control);
void drain_destroy(struct drain *drain);

/* Begins a drain, or ends one. Safe to repeat. */
void drain_set(struct drain *drain, bool is_draining);
bool drain_is_on(const struct drain *drain);

/* Clients' connections that are open, or that still have bytes to deliver. */
uint64_t drain_connections_left(const struct drain *drain);

/* Fails, saying why, in a drain, while stopping, if a worker has stalled or every link is down. */
int drain_check_health(const struct drain *drain, struct error *error);

/* Only whether every worker is turning. */
int drain_check_workers(const struct drain *drain, struct error *error);
