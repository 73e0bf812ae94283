/* One worker's state for the request steps, and the queue on which parked work resumes. */
#pragma once

#include "dataplane/cache/cache.h"
#include "dataplane/origin/upstream.h"
#include "dataplane/serve/counters.h"
#include "dataplane/serve/lifetimes.h"
#include "dataplane/serve/samples.h"
#include "dataplane/serve/tenants.h"

/* How many body bytes one request or fetch moves before the others have their turn. */
#define TURN_BYTES (256 * KIB)

/* Requests and fetches are lists of steps. A step does what it can, and says what follows. */
enum step_result {
    STEP_NEXT, /* run the step that is now set */
    STEP_WAIT, /* something will schedule the task */
    STEP_DONE,
};

struct task {
    struct list link;
    void (*run)(struct task *task);
};

struct server_params {
    const struct tenants *tenants;
    struct cache *cache;
    struct wheel *wheel;
    struct samples *samples;
    struct access_ring *access;
    unsigned max_requests;
    unsigned max_fetches;
};

struct query;

struct server {
    const struct serve_settings *settings; /* a reload replaces these two between turns */
    const struct tenants *tenants;
    struct cache *cache;
    struct origins *origins; /* set by the worker, once the transports exist */
    struct wheel *wheel;
    struct samples *samples;
    struct access_ring *access;

    unsigned max_requests;
    uint64_t stored_head_limit; /* for a head that grows with each update */
    bool is_draining;
    uint64_t draws; /* for tally_add */

    struct list tasks;
    struct list fetches;
    struct pool query_pool;
    struct pool request_pool;
    struct pool fetch_pool;
    struct serve_counters counters;
    struct tenant_counters tenant_counters[MAX_TENANT_IDS];
    uint64_t rekeyed[MAX_TENANT_IDS]; /* when a reload last gave some of its keys another meaning */
    struct lifetimes lifetimes;

    /* Scratch space: nothing here outlives a step. Each buffer holds any head, under any limits. */
    size_t scratch_size;
    char *outgoing;                   /* a head for a client or an origin */
    char *storing;                    /* the text of an object that is being made */
    const struct query *parsed_query; /* whose head and target follow */
    struct http_target request_target;
    struct http_head request_head;
    struct http_head stored_head;
    struct http_head merged_head;
};

/* It must be configured before it serves. */
struct server *server_create(const struct server_params *params);

void server_configure(struct server *server, const struct serve_settings *settings,
                      uint64_t origin_head_limit);

/* Its clients must be gone. Ends the fetches that remain. */
void server_destroy(struct server *server);

/* Runs the tasks that are scheduled now, and returns how many. */
unsigned server_run_tasks(struct server *server);

static inline void server_schedule(struct server *server, struct task *task)
{
    if (list_is_empty(&task->link))
        list_append(&server->tasks, &task->link);
}

static inline uint64_t server_now(const struct server *server)
{
    return server->wheel->now;
}

/*
 * In a drain, long enough that a request already on its way is still answered. A client that has
 * not asked yet gets longer, since it would not try again on another connection.
 */
static inline uint64_t server_idle_timeout(const struct server *server, bool has_asked)
{
    uint64_t usual = server->settings->idle_timeout;
    if (LIKELY(!server->is_draining))
        return usual;
    uint64_t grace = has_asked ? SECOND : server->settings->head_timeout;
    return MIN_OF(usual, grace);
}

static inline struct text server_outgoing(const struct server *server)
{
    return text_in(server->outgoing, server->scratch_size);
}

/* Parses an object's head into scratch space. */
const struct http_head *server_stored_head(struct server *server, const struct object *object);
