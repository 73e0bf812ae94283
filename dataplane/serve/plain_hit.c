#include "dataplane/serve/plain_hit.h"

#include "dataplane/http/conditional.h"
#include "dataplane/serve/access.h"
#include "dataplane/serve/children.h"
#include "dataplane/serve/match.h"
#include "dataplane/serve/touch.h"

/* A body up to this size is queued whole, by reference, whatever the client's room. */
#define IMMEDIATE_BODY_LIMIT (64 * KIB)
/* TLS makes a copy, so beyond this the room counts. */
#define IMMEDIATE_COPY_LIMIT (16 * KIB)

/* Adds all of a body that is in blocks. False if that takes too many pieces. */
static bool add_blocks(struct reply *reply, struct object *object)
{
    struct body_cursor cursor = {0};
    const struct piece *fields = &reply->pieces[0];
    for (uint64_t offset = 0; offset < reply->length;) {
        if (reply->piece_count == REPLY_MAX_PIECES || !fields->hold)
            return false;
        struct piece *piece = &reply->pieces[reply->piece_count++];
        *piece = body_read(object->body, &cursor, offset, reply->length);
        piece->hold = fields->hold;
        offset += piece->length;
    }
    return true;
}

static void count_plain_hit(struct server *server, const struct arrival *arrival,
                            struct answer answer, struct latency latency)
{
    struct tenant_counters *counters = &server->tenant_counters[arrival->key.tenant];
    counter_increment(&counters->hits);
    counter_add(&counters->sent_bytes, answer.bytes);
    responses_count(&counters->responses, answer.status, true, latency);
    if (server->settings->logs_access)
        access_note(server, &(struct access){
                                .client = arrival->client,
                                .address = stream_peer(arrival->stream),
                                .head = arrival->head,
                                .tenant = tenants_get(server->tenants, arrival->key.tenant)->name,
                                .is_secure = arrival->key.is_secure,
                                .outcome = ACCESS_HIT,
                                .answer = answer,
                                .began = server_now(server)});
}

bool plain_hit_answer(struct server *server, const struct arrival *arrival, struct object *chain,
                      struct latency latency)
{
    if (arrival->bypass || arrival->head->present & (HTTP_CACHE_CONDITIONS | HTTP_BIT(RANGE)))
        return false;
    struct object *object = match_chain(chain, &arrival->key, arrival->head).object;
    if (!object || object->kind != OBJECT_WHOLE)
        return false;
    struct body_progress progress = object_progress(object);
    struct http_decision decision =
        http_decide(&object->freshness, &arrival->rules, server_now(server));
    if (decision.use != HTTP_USE_FRESH || progress.state != BODY_COMPLETE ||
        progress.filled > IMMEDIATE_BODY_LIMIT)
        return false;
    if (progress.filled > IMMEDIATE_COPY_LIMIT && arrival->key.is_secure &&
        progress.filled > arrival->client->operations->room(arrival->client))
        return false;

    struct reply reply;
    reply_begin(&reply, server, reply_body_for(arrival->head->method, object->status),
                progress.filled);
    bool sends_body = reply.body == REPLY_BODY_FOLLOWS;
    text_add(&reply.head, object_prefix(object));
    reply_add_age(&reply, &(struct cache_status){0}, decision);
    if (children_may_have_sent(arrival->head))
        children_reward_hit(server, arrival, &reply.head);
    reply_add_stored_fields(&reply, server, object, sends_body ? object->packed_length : 0);
    if (sends_body && object->body && !add_blocks(&reply, object))
        return false;

    count_plain_hit(server, arrival, (struct answer){object->status, sends_body ? reply.length : 0},
                    latency);
    server_note_hit(server, object);
    arrival->client->operations->respond(arrival->client, &reply);
    arrival->client->operations->finish(arrival->client, true);
    return true;
}
