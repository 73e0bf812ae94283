/* The admin API: which paths exist, what arguments they take, and what each does. */
#pragma once

#include "controlplane/admin/call.h"

/* Answers the request: at once, or for a purge when that is done. */
void routes_dispatch(struct control *control, struct evhttp_request *request);
