#include "dataplane/serve/query.h"

#include <limits.h>
#include <stdlib.h>

#include "dataplane/http/parser.h"

const char bypass_by_rule[] = "bypass";

struct query *query_create(struct server *server, const struct arrival *arrival)
{
    struct query *query = pool_take(&server->query_pool);
    if (!query)
        return NULL;
    size_t size = arrival->text.length + arrival->key.url.length;
    char *text = query->inline_text;
    query->heap_text = NULL;
    if (size > sizeof(query->inline_text) && !(text = query->heap_text = malloc(size))) {
        pool_give(&server->query_pool, query);
        return NULL;
    }
    char *url = mempcpy(text, arrival->text.data, arrival->text.length);
    memcpy(url, arrival->key.url.data, arrival->key.url.length);

    query->server = server;
    query->references = 1;
    query->text = (struct span){text, arrival->text.length};
    query->key = arrival->key;
    query->key.url.data = url;
    query->framing = arrival->framing;
    query->rules = arrival->rules;
    query->bypass = arrival->bypass;
    query->is_signalled = http_has(arrival->head, HTTP_FIELD_BERTH_ROUTING);
    query->client = stream_peer(arrival->stream);
    query->began = server_now(server);
    query->watch = NULL;
    counter_increment(&query_counters(query)->open_queries);
    return query;
}

void query_release(struct query *query)
{
    struct server *server = query->server;
    if (--query->references > 0)
        return;
    lifetimes_end_body(query, false);
    if (server->parsed_query == query)
        server->parsed_query = NULL;
    counter_subtract(&query_counters(query)->open_queries, 1);
    free(query->heap_text);
    pool_give(&server->query_pool, query);
}

/* Parsing again when needed is cheaper than keeping a parsed head with each parked request. */
static void parse(const struct query *query)
{
    struct server *server = query->server;
    if (server->parsed_query == query)
        return;
    struct http_limits none = {INT_MAX, INT_MAX};
    if (http_parse_request(&server->request_head, query->text, none) <= 0 ||
        http_request_target(&server->request_head, &server->request_target) < 0)
        abort(); /* both accepted this text when it arrived */
    server->request_target.https = query->key.is_secure;
    server->parsed_query = query;
}

const struct http_head *query_head(const struct query *query)
{
    parse(query);
    return &query->server->request_head;
}

const struct http_target *query_target(const struct query *query)
{
    parse(query);
    return &query->server->request_target;
}
