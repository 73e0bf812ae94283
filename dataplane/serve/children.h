/*
 * This cache as a member of a hierarchy: what it believes of the caches below it, what it tells
 * them, and which of their requests may wait for a fetch.
 *
 * Two caches that are each other's parents may miss one URL together, and each would wait for the
 * other's claim. So a fetch carries a ticket, the time at which the first cache began it, and a
 * request waits only for a claim with an earlier one. Tickets then fall along any chain of waits,
 * which therefore has an end, whatever the clocks say.
 */
#pragma once

#include "dataplane/origin/signals.h"
#include "dataplane/serve/query.h"
#include "dataplane/serve/reply.h"

/* The one test that a request from an ordinary client pays for. */
static inline bool children_may_have_sent(const struct http_head *request)
{
    return UNLIKELY(http_has(request, HTTP_FIELD_BERTH_ROUTING));
}

/*
 * Gives the target the scheme that a listed child's own client used. False if any other cache needs
 * another scheme than the connection's: it would store our answer under the wrong one.
 */
bool children_take_scheme(const struct server *server, const struct arrival *arrival,
                          struct http_target *target);

/* Each adds a reward to a response's head, if a listed child has asked for it. */
void children_reward_hit(const struct server *server, const struct arrival *arrival,
                         struct text *head);
void children_reward(const struct request *request, struct text *head);
void children_reward_refusal(const struct query *query, struct text *head);

/* The ticket of a new fetch; 0 if it cannot go to a parent, so that anyone may wait for it. */
uint64_t children_ticket(const struct query *query);

/* A claim is born at the ticket of its fetch. */
bool children_may_wait(const struct query *query, const struct object *claim);

struct fetch;

/* The fetch as a request to parents. It borrows from the query and from the server's scratch. */
struct parent_request children_ask_parents(const struct fetch *fetch);
