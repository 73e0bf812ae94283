#include "dataplane/origin/parents.h"

#include <stdio.h>

#include "dataplane/http/syntax.h"
#include "dataplane/origin/exchange.h"
#include "dataplane/origin/signals.h"

struct tier *tier_create(const struct parent_group *group, struct origin *const *parents)
{
    struct tier *tier = malloc(sizeof(*tier) + group->count * sizeof(struct origin *));
    if (!tier)
        return NULL;
    *tier = (struct tier){1, router_retain(group->router), group->timeout};
    for (unsigned i = 0; i < group->count; i++) {
        tier->parents[i] = parents[i];
        parents[i]->users++;
    }
    return tier;
}

void tier_release(struct tier *tier)
{
    if (!tier || --tier->references > 0)
        return;
    for (unsigned i = 0; i < tier->router->count; i++)
        tier->parents[i]->users--;
    router_release(tier->router);
    free(tier);
}

bool origins_have_parents(const struct origins *origins, unsigned tenant)
{
    return origins->routes.of[tenant].tier != NULL;
}

void origins_note_write(struct origins *origins, unsigned tenant, uint64_t digest)
{
    struct tier *tier = origins->routes.of[tenant].tier;
    if (tier)
        router_note_write(tier->router, digest, origins->wheel->now);
}

static struct span take_line(struct span *text)
{
    size_t length = (const char *)memchr(text->data, '\n', text->length) + 1 - text->data;
    return http_take(text, length);
}

/* A parent finds its tenant by the client's Host, whatever an origin is told. */
static int write_head(struct bytes *head, const struct upstream_request *request)
{
    const struct parent_request *asking = &request->parents;
    char buffer[sizeof(":65535\r\n") + SIGNAL_MAX_BYTES];
    struct text own = text_in(buffer, sizeof(buffer));
    if (asking->port) {
        text_add(&own, SPAN(":"));
        text_add_number(&own, asking->port);
    }
    text_add(&own, SPAN("\r\n"));
    signal_write_request(&own, asking->is_secure, asking->ticket);

    struct span rest = request->head;
    struct span request_line = take_line(&rest);
    take_line(&rest);
    struct span parts[] = {request_line, SPAN("Host: "), asking->host, text_span(&own), rest};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (bytes_add(head, parts[i]) < 0)
            return -ENOMEM;
    return 0;
}

int parents_start(struct upstream *upstream)
{
    struct origins *origins = upstream->origins;
    const struct upstream_request *request = &upstream->request;
    struct tier *tier = origins->routes.of[request->tenant].tier;
    if (!tier)
        return 0;
    /* Only what can be sent any number of times may meet a parent that fails. */
    bool is_repeatable =
        request->idempotent && request->body == UPSTREAM_BODY_NONE && !request->upgrade;
    if (!is_repeatable || request->parents.url.length == 0 ||
        router_is_written(tier->router, request->parents.digest, origins->wheel->now)) {
        counter_increment(&origins->counters.parent_bypasses);
        return 0;
    }
    tier->references++;
    upstream->climb.tier = tier;
    upstream->climb.search = search_start(tier->router, router_hash(request->parents.url));
    upstream->climb.search.depth = request->parents.depth;
    upstream->climb.search.doubts_loops = request->parents.doubts_loops;
    return write_head(&upstream->climb.head, request);
}

struct origin *parents_next(struct upstream *upstream)
{
    struct origins *origins = upstream->origins;
    struct climb *climb = &upstream->climb;
    if (!climb->tier)
        return NULL;
    bool is_retry = climb->search.tried != 0;
    int parent = search_next(&climb->search, &origins->random, origins->wheel->now);
    if (parent == SEARCH_NONE)
        return NULL;
    counter_add(&origins->counters.parent_retries, is_retry);
    climb->failure = SEARCH_UNREACHABLE;
    return climb->tier->parents[parent];
}

struct origin *parents_last_resort(struct upstream *upstream)
{
    struct climb *climb = &upstream->climb;
    if (!climb->tier)
        return NULL;
    struct origin *parent = NULL;
    if (climb->search.stage != SEARCH_LAST_RESORT) {
        climb->origin_error = upstream->error;
        search_origins_ended(&climb->search, false, upstream->origins->wheel->now);
        parent = parents_next(upstream);
    }
    if (!parent)
        upstream->error =
            climb->search.has_met_loop && climb->search.depth > 0 ? -ELOOP : climb->origin_error;
    return parent;
}

void parents_note_failure(struct upstream *upstream)
{
    search_failed(&upstream->climb.search, upstream->climb.failure, upstream->origins->wheel->now);
}

void parents_note_cut(struct upstream *upstream)
{
    search_body_cut(&upstream->climb.search, upstream->climb.answerer,
                    upstream->origins->wheel->now);
}

static void complain(const struct upstream *upstream, unsigned status)
{
    char cause[32];
    snprintf(cause, sizeof(cause), "status %u", status);
    if (upstream->climb.failure == SEARCH_REFUSED)
        origin_complain(upstream->origin, "cannot serve a request", cause);
    /* Caches that share a hash may well list each other, and themselves. */
    else if (upstream->climb.failure != SEARCH_UNSUITED &&
             upstream->climb.tier->router->policy == ROUTER_Q_ROUTING)
        origin_complain(upstream->origin, "had seen a request before",
                        "the parents form a loop, or two caches have one name");
}

static bool accept_from_parent(struct upstream *upstream, const struct http_head *head)
{
    struct climb *climb = &upstream->climb;
    struct reward reward;
    if (!signal_read_response(head, &reward, &climb->failure)) {
        complain(upstream, head->status);
        return false;
    }
    /* Parents may hold different versions. Only an origin can say that ours is gone. */
    if (upstream->request.parents.needs_part && head->status != 206 &&
        climb->search.stage == SEARCH_PARENTS) {
        climb->failure = SEARCH_UNSUITED;
        return false;
    }
    climb->answerer = climb->search.parent;
    if (router_parent_is_down(climb->tier->router->parents[climb->answerer]))
        origin_log_recovery(upstream->origin);
    climb->reward = search_answered(&climb->search, reward, !signal_is_failure(head->status),
                                    upstream->origins->wheel->now);
    return true;
}

bool parents_accept(struct upstream *upstream, const struct http_head *head)
{
    struct climb *climb = &upstream->climb;
    if (upstream->origin->is_parent)
        return accept_from_parent(upstream, head);
    climb->reward = (struct reward){.points = REWARD_ORIGIN};
    if (climb->tier)
        search_origins_ended(&climb->search, !signal_is_failure(head->status),
                             upstream->origins->wheel->now);
    return true;
}

void parents_stop(struct upstream *upstream)
{
    if (upstream->climb.tier)
        search_abandon(&upstream->climb.search);
    bytes_release(&upstream->climb.head);
}
