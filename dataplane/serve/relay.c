/* Moves bodies between a client and an origin without storing them, as fast as the slower goes. */
#include "dataplane/http/writer.h"
#include "dataplane/serve/request.h"

int relay_request_body(struct request *request, struct upstream *upstream)
{
    struct client *client = request->client;
    for (uint64_t turn = 0; turn < TURN_BYTES;) {
        struct span body;
        int result = client->operations->peek(client, &body);
        if (result == -ESHUTDOWN) {
            upstream_write_end(upstream);
            request->is_sending_body = false;
        }
        if (result < 0)
            return result == -EAGAIN || result == -ESHUTDOWN ? 0 : result;
        size_t room = upstream_room(upstream);
        if (room == 0)
            return 0;
        body.length = MIN_OF(body.length, room);
        upstream_write(upstream, body);
        client->operations->consume(client, body.length);
        turn += body.length;
    }
    request_resume(request);
    return 0;
}

enum step_result relay_refuse_body(struct request *request, int error)
{
    struct serve_counters *counters = &request->server->counters;
    if (error == -ETIME) {
        counter_increment(&counters->http_request_timeouts);
        return request_refuse(request, 408, "the request body stalled for limits.body_timeout");
    }
    if (error == -EBADMSG) {
        counter_increment(&counters->http_malformed);
        return request_refuse(request, 400, "the request body is malformed or cut short");
    }
    counter_increment(&counters->http_clients_gone);
    request->is_cut = true;
    return STEP_DONE;
}

static enum step_result relay_bodies(struct request *request)
{
    int error = request->is_sending_body ? relay_request_body(request, request->upstream) : 0;
    if (error)
        return relay_refuse_body(request, error);

    for (uint64_t turn = 0; turn < TURN_BYTES;) {
        struct span body;
        size_t room = request->client->operations->room(request->client);
        int result = room ? upstream_peek(request->upstream, &body) : -EAGAIN;
        if (result == -EAGAIN)
            return STEP_WAIT;
        if (result == -ESHUTDOWN)
            lifetimes_end_body(request->query, true);
        if (result < 0)
            return result == -ESHUTDOWN ? STEP_DONE : request_fail(request, OUTCOME_UNREACHABLE);
        struct piece piece = {.data = body.data, .length = MIN_OF(body.length, room)};
        request_write(request, &piece);
        lifetimes_see_body(request->query, (struct span){piece.data, piece.length});
        upstream_consume(request->upstream, piece.length);
        counter_add(&query_counters(request->query)->upstream_bytes, piece.length);
        turn += piece.length;
    }
    request_resume(request);
    return STEP_WAIT;
}

static void on_upstream(void *request)
{
    request_resume(request);
}

void relay_interim(struct request *request, const struct http_head *head)
{
    struct server *server = request->server;
    struct text text = server_outgoing(server);
    http_write_relayed(&text, head, span_of(server->settings->name), clock_wall());
    text_add(&text, SPAN("\r\n"));
    request->client->operations->send_interim(request->client, text_span(&text));
}

void relay_start(struct request *request, struct upstream *upstream,
                 const struct upstream_response *response)
{
    struct server *server = request->server;
    const struct http_head *head = response->head;
    struct reply reply;
    reply_begin(&reply, server, reply_body_for(request->query->rules.method, head->status),
                response->length);
    if (reply.body == REPLY_BODY_OMITTED)
        reply.length = http_content_length(head);
    if (head->status == 101) {
        reply.body = REPLY_BODY_TUNNEL;
        request->is_sending_body = true;
        counter_increment(&server->counters.http_tunnels);
    }
    http_write_relayed(&reply.head, head, span_of(server->settings->name), clock_wall());
    reply_add_cache_status(&reply, &request->status, 0);
    request_respond(request, &reply);

    request_count(request, false);
    counter_increment(&query_counters(request->query)->uncacheable);
    request->upstream = upstream;
    request->step = relay_bodies;
    upstream_hand_over(upstream, on_upstream, request);
}
