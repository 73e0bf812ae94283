/*
 * The short way for the commonest request: a fresh, whole, small hit without a condition or a
 * range. It is answered in one call, and never becomes a `struct request`.
 */
#pragma once

#include "dataplane/serve/query.h"

/* `chain` is the key's, or NULL. False, with nothing sent, for any other request. */
bool plain_hit_answer(struct server *server, const struct arrival *arrival, struct object *chain,
                      struct latency latency);
