#include "dataplane/serve/server.h"

#include <stdlib.h>

#include "dataplane/http/parser.h"
#include "dataplane/http/vary.h"
#include "dataplane/http/writer.h"
#include "dataplane/serve/fetch.h"
#include "dataplane/serve/request.h"

/* The worst cases: a stored head merged with its update, or a request with its validators. */
static size_t room_for_heads(uint64_t origin_head_limit, uint64_t head_limit)
{
    return 2 * (origin_head_limit + HTTP_WRITER_GROWTH) + head_limit + HTTP_MAX_SELECTOR +
           PACKED_BODY_LIMIT;
}

struct server *server_create(const struct server_params *params)
{
    struct server *server = calloc(1, sizeof(*server));
    if (!server)
        return NULL;
    server->tenants = params->tenants;
    server->cache = params->cache;
    server->wheel = params->wheel;
    server->samples = params->samples;
    server->access = params->access;
    server->max_requests = params->max_requests;
    list_init(&server->tasks);
    list_init(&server->fetches);

    server->scratch_size = room_for_heads(LARGEST_HEAD_LIMIT, LARGEST_HEAD_LIMIT);
    server->outgoing = malloc(server->scratch_size);
    server->storing = malloc(server->scratch_size);
    if (!server->outgoing || !server->storing || lifetimes_init(&server->lifetimes) < 0 ||
        pool_init(&server->query_pool, sizeof(struct query),
                  (size_t)params->max_requests + params->max_fetches) < 0 ||
        pool_init(&server->request_pool, sizeof(struct request), params->max_requests) < 0 ||
        pool_init(&server->fetch_pool, sizeof(struct fetch), params->max_fetches) < 0) {
        server_destroy(server);
        return NULL;
    }
    return server;
}

void server_configure(struct server *server, const struct serve_settings *settings,
                      uint64_t origin_head_limit)
{
    server->settings = settings;
    server->stored_head_limit = room_for_heads(origin_head_limit, settings->head_limit) / 2;
}

void server_destroy(struct server *server)
{
    if (!server)
        return;
    while (!list_is_empty(&server->fetches))
        fetch_destroy(CONTAINER_OF(server->fetches.next, struct fetch, link));
    lifetimes_release(&server->lifetimes);
    pool_release(&server->fetch_pool);
    pool_release(&server->request_pool);
    pool_release(&server->query_pool);
    free(server->storing);
    free(server->outgoing);
    free(server);
}

unsigned server_run_tasks(struct server *server)
{
    struct list due;
    list_init(&due);
    list_splice(&due, &server->tasks);
    unsigned count = 0;
    for (struct list *link; (link = list_pop(&due)); count++) {
        struct task *task = CONTAINER_OF(link, struct task, link);
        task->run(task);
    }
    return count;
}

const struct http_head *server_stored_head(struct server *server, const struct object *object)
{
    struct span text = object_head(object);
    /* Only a head that http_assess accepted is stored, and that leaves room for our own fields. */
    if (http_parse_response(&server->stored_head, text, text.length + 1) <= 0)
        abort();
    return &server->stored_head;
}
