#include "dataplane/serve/request.h"

#include "dataplane/serve/access.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/fetch.h"

/* Only ever logged, as nginx does. */
#define STATUS_CLIENT_GONE 499

static enum access_outcome logged_outcome(const struct request *request)
{
    const struct cache_status *status = &request->status;
    if (request->query->bypass)
        return ACCESS_BYPASS;
    if (status->stale)
        return ACCESS_STALE;
    if (status->collapsed)
        return ACCESS_COLLAPSED;
    if (status->upstream_status == 304)
        return ACCESS_REVALIDATED;
    if (status->forwarded || request->fetched_slices)
        return ACCESS_MISS;
    return request->reads_slices || request->is_counted ? ACCESS_HIT : ACCESS_REFUSED;
}

static void log_access(const struct request *request)
{
    const struct query *query = request->query;
    access_note(request->server,
                &(struct access){
                    .client = request->client,
                    .address = query->client,
                    .head = query_head(query),
                    .tenant = query_tenant(query)->name,
                    .is_secure = query->key.is_secure,
                    .outcome = logged_outcome(request),
                    .answer = {request->answer.status ?: STATUS_CLIENT_GONE, request->answer.bytes},
                    .began = query->began});
}

static void destroy(struct request *request)
{
    struct server *server = request->server;
    if (server->settings->logs_access)
        log_access(request);
    if (request->reads_slices)
        request_count(request, !request->fetched_slices);
    list_remove(&request->task.link);
    list_remove(&request->waiter.link);
    if (request->fetch)
        fetch_lose_leader(request->fetch);
    if (request->upstream)
        upstream_close(request->upstream);
    request_forget(request);
    query_release(request->query);
    request->client->request = NULL;
    counter_subtract(&server->counters.http_open_requests, 1);
    pool_give(&server->request_pool, request);
}

void request_cancel(struct request *request)
{
    counter_increment(&request->server->counters.http_clients_gone);
    if (request->status.forwarded && !request->reads_slices)
        request_count(request, false);
    destroy(request);
}

static void run(struct task *task)
{
    struct request *request = CONTAINER_OF(task, struct request, task);
    enum step_result result;
    while ((result = request->step(request)) == STEP_NEXT)
        continue;
    if (result == STEP_DONE) {
        struct client *client = request->client;
        bool is_whole = !request->is_cut;
        destroy(request);
        client->operations->finish(client, is_whole);
    }
}

static void on_change(struct waiter *waiter)
{
    request_resume(CONTAINER_OF(waiter, struct request, waiter));
}

enum step_result request_watch(struct request *request, struct body *body, uint32_t changes)
{
    cache_watch(request->server->cache, &request->waiter, body, changes);
    return STEP_WAIT;
}

void request_count(struct request *request, bool is_hit)
{
    struct tenant_counters *counters = query_counters(request->query);
    if (!request->is_counted)
        counter_increment(is_hit ? &counters->hits : &counters->misses);
    request->is_counted = true;
}

static void note_answer(struct request *request, struct answer answer)
{
    request->answer = answer;
    responses_count(&query_counters(request->query)->responses, answer.status,
                    !request->status.forwarded, latency_of(clock_now() - request->query->began));
}

void request_respond(struct request *request, struct reply *reply)
{
    note_answer(request, (struct answer){reply_status(reply), 0});
    children_reward(request, &reply->head);
    request->client->operations->respond(request->client, reply);
}

void request_write(struct request *request, const struct piece *piece)
{
    counter_add(&query_counters(request->query)->sent_bytes, piece->length);
    request->answer.bytes += piece->length;
    request->client->operations->write(request->client, piece);
}

enum step_result request_refuse(struct request *request, unsigned status, const char *text)
{
    if (request_has_responded(request)) {
        counter_increment(&request->server->counters.http_responses_cut);
        request->is_cut = true;
        return STEP_DONE;
    }
    if (request->status.forwarded)
        request_count(request, false);
    char buffer[SIGNAL_MAX_BYTES];
    struct text fields = text_in(buffer, sizeof(buffer));
    children_reward_refusal(request->query, &fields);
    struct refusal refusal = {.status = status,
                              .fields = text_span(&fields),
                              .text = text,
                              .forwarded = request->status.forwarded,
                              .omit_body = request->query->rules.method == HTTP_HEAD};
    note_answer(request, reply_refuse(request->server, request->client, &refusal));
    return STEP_DONE;
}

static const char overloaded_text[] = "the cache is out of memory or of origin connections";

enum step_result request_fail(struct request *request, enum outcome outcome)
{
    struct serve_counters *counters = &request->server->counters;
    if (outcome == OUTCOME_OVERLOADED) {
        counter_increment(&counters->http_overloaded);
        return request_refuse(request, 503, overloaded_text);
    }
    counter_add(&counters->http_bad_gateway, !request_has_responded(request));
    if (outcome == OUTCOME_SPENT && request->query->is_signalled)
        return request_refuse(request, 508, "no origin could be reached, and the parents loop");
    switch (outcome) {
    case OUTCOME_TIMED_OUT:
        return request_refuse(request, 504,
                              "no origin answered within limits.connect_timeout and "
                              "limits.origin_timeout");
    case OUTCOME_MALFORMED:
        return request_refuse(request, 502, "the origin's response is malformed");
    case OUTCOME_HEAD_TOO_LARGE:
        return request_refuse(request, 502,
                              "the origin's response head is larger than limits.origin_head");
    case OUTCOME_UNREACHABLE:
    case OUTCOME_SPENT:
        /* RFC 9111 section 5.2.2.2 asks for 504 when a stale copy is at hand but forbidden. */
        return request_refuse(request, request->stale ? 504 : 502, "no origin could be reached");
    default:
        return request_refuse(request, 502, "the origin did not send the part that was asked for");
    }
}

void request_start(struct server *server, const struct arrival *arrival)
{
    struct client *client = arrival->client;
    struct request *request = pool_take(&server->request_pool);
    struct query *query = request ? query_create(server, arrival) : NULL;
    if (!query) {
        if (request)
            pool_give(&server->request_pool, request);
        counter_increment(&server->counters.http_overloaded);
        struct refusal refusal = {503, overloaded_text,
                                  .omit_body = arrival->head->method == HTTP_HEAD};
        access_note_refusal(server, client, arrival->stream, arrival->head,
                            reply_refuse(server, client, &refusal));
        client->operations->finish(client, true);
        return;
    }
    *request = (struct request){.task.run = run,
                                .waiter.wake = on_change,
                                .step = query->bypass ? request_pass : request_look_up,
                                .server = server,
                                .client = client,
                                .query = query};
    list_init(&request->task.link);
    list_init(&request->waiter.link);
    client->request = request;
    if (client->operations->park)
        client->operations->park(client);
    counter_increment(&server->counters.http_open_requests);
    run(&request->task);
}
