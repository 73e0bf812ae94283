/* One worker's state for the request steps, and the queue on which parked work resumes. */
#pragma once

#include "dataplane/cache/cache.h"
#include "dataplane/origin/upstream.h"
#include "dataplane/serve/counters.h"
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
    const struct serve_settings *settings;
    uint64_t origin_head_limit;
    const struct tenants *tenants;
    struct cache *cache;
    struct wheel *wheel;
    struct samples *samples;
    unsigned max_requests;
    unsigned max_fetches;
};

struct query;

struct server {
    const struct serve_settings *settings;
    const struct tenants *tenants;
    struct cache *cache;
    struct origins *origins; /* set by the worker, once the transports exist */
    struct wheel *wheel;
    struct samples *samples;

    unsigned max_requests;

    struct list tasks;
    struct list fetches;
    struct pool query_pool;
    struct pool request_pool;
    struct pool fetch_pool;
    struct serve_counters counters;
    struct tenant_counters tenant_counters[MAX_TENANTS];

    /* Scratch space: nothing here outlives a step. Each buffer holds any head. */
    size_t scratch_size;
    char *outgoing;                   /* a head for a client or an origin */
    char *storing;                    /* the text of an object that is being made */
    const struct query *parsed_query; /* whose head and target follow */
    struct http_target request_target;
    struct http_head request_head;
    struct http_head stored_head;
    struct http_head merged_head;
};

struct server *server_create(const struct server_params *params);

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

static inline struct text server_outgoing(const struct server *server)
{
    return text_in(server->outgoing, server->scratch_size);
}

/* Parses an object's head into scratch space. */
const struct http_head *server_stored_head(struct server *server, const struct object *object);
