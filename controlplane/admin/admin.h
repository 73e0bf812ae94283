/* The admin server: HTTP on a Unix socket and on admin.listen, in the control core's event loop. */
#pragma once

#include "controlplane/core/control.h"

struct admin;

/* `descriptor` is the listening Unix socket, and stays the caller's. It opens the TCP one. */
struct admin *admin_create(struct control *control, int descriptor, struct error *error);

/* Once the event loop has ended, and before control_destroy. */
void admin_destroy(struct admin *admin);
