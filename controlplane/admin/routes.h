/* The admin API: which paths exist, what arguments they take, and who may call them. */
#pragma once

#include "controlplane/admin/call.h"

/*
 * Each answers a call, at once or when its errand is done: one from the Unix socket, or one from
 * the TCP listener. They fill in its trust and its arguments.
 */
void routes_serve_local(struct call *call);
void routes_serve_remote(struct call *call);

/* Whether a call from the TCP listener is a health check, or has the token. */
bool routes_is_urgent(const struct call *call);
