/* The admin server: HTTP and JSON, on the control core's event loop. */
#pragma once

#include "controlplane/core/control.h"

struct admin;

/* Serves the listening socket `descriptor`, which stays the caller's. */
struct admin *admin_create(struct control *control, int descriptor, struct error *error);

/* Once the event loop has ended, and before control_destroy. */
void admin_destroy(struct admin *admin);
