/* Calls the daemon's admin API over its Unix socket. */
#pragma once

#include <jansson.h>

#include "dataplane/base/error.h"

/*
 * GETs `target`, or POSTs `body` if there is one. On success the caller owns `*answer`. -EINVAL
 * means that the daemon found the request malformed; other codes are other failures.
 */
int client_call(const char *socket_path, const char *target, const json_t *body, json_t **answer,
                struct error *error);
