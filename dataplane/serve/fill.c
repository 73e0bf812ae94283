/* Moves a response's body into an object, from which any number of requests read it meanwhile. */
#include "dataplane/serve/fetch.h"

/* A finished body of unknown length up to this size is copied into blocks that fit it. */
#define REPACK_LIMIT (256 * KIB)
#define CONTINUATION_SIZE (4 * MIB)

static struct object *create_in(struct arena *arena, struct server *server,
                                struct object_params params, uint64_t length)
{
    if (params.body || params.packed.data)
        return object_create(arena, &params);
    params.body = body_create(arena, length);
    if (!params.body)
        return NULL;
    struct object *object = NULL;
    if (params.kind == OBJECT_SLICED) {
        params.body->version = cache_new_version(server->cache);
        body_finish(params.body, BODY_COMPLETE);
    }
    /* A large body takes its blocks as it fills, by when its admission has made room for them. */
    bool has_length = params.kind != OBJECT_SLICED && length != HTTP_LENGTH_UNKNOWN;
    if (has_length && length > server->settings->slice)
        body_promise(params.body);
    if (!has_length || length > server->settings->slice || body_reserve(params.body, arena) == 0)
        object = object_create(arena, &params);
    body_release(params.body);
    return object;
}

int fill_create(struct fetch *fetch, const struct object_params *params, uint64_t length,
                bool may_store)
{
    struct cache *cache = fetch->server->cache;
    uint64_t body_size =
        params->kind == OBJECT_SLICED || length == HTTP_LENGTH_UNKNOWN ? 0 : length;
    fetch->end = (struct body_cursor){0};
    fetch->object = NULL;
    if (may_store && body_size < cache_quota_for(cache, params->key)) {
        fetch->arena = cache_shard_of(cache, params->key->digest)->arena;
        fetch->object = create_in(fetch->arena, fetch->server, *params, length);
        if (fetch->object)
            return 0;
        cache_report_pressure(cache, params->key, body_size);
    } else if (may_store) {
        counter_increment(&cache->counters.cache_refused_quota);
    }
    if (body_size > fetch->server->settings->slice)
        return -ENOMEM;
    bool is_small = body_size <= PACKED_BODY_LIMIT && length != HTTP_LENGTH_UNKNOWN;
    fetch->arena = is_small ? cache->store->small_transient : cache->store->transient;
    fetch->object = create_in(fetch->arena, fetch->server, *params, length);
    if (!fetch->object)
        return -ENOMEM;
    fetch->object->listing = OBJECT_DELISTED; /* nobody else has seen it yet */
    return 0;
}

void fill_publish(struct fetch *fetch)
{
    struct cache *cache = fetch->server->cache;
    fetch->charged = object_size(fetch->object);
    if (object_listing(fetch->object) == OBJECT_UNLISTED)
        cache_publish(cache, fetch->object, fetch->began);
    else
        fetch_withdraw_stale(fetch);
}

void fill_end(struct fetch *fetch, enum body_state state)
{
    struct cache *cache = fetch->server->cache;
    struct object *object = fetch->object;
    if (object_progress(object).state == BODY_FILLING) {
        object->body->failure = OUTCOME_UNREACHABLE;
        body_finish(object->body, state);
        cache_announce(cache, object->body);
        if (state != BODY_COMPLETE)
            cache_remove(cache, object);
    }
    object_release(object);
    fetch->object = NULL;
}

static int append_input(struct fetch *fetch, struct body *body)
{
    bool is_unbounded = body->length == HTTP_LENGTH_UNKNOWN;
    for (uint64_t turn = 0; body->filled < body->length;) {
        struct span input;
        int result = upstream_peek(fetch->upstream, &input);
        if (result < 0)
            return result != -ESHUTDOWN ? result : is_unbounded ? 0 : -EPIPE;
        if (turn >= TURN_BYTES) {
            server_schedule(fetch->server, &fetch->task);
            return -EAGAIN;
        }
        if (is_unbounded && body->size > fetch->size_limit)
            return -ENOSPC;
        input.length = MIN_OF(input.length, body->length - body->filled);
        size_t taken = body_append(body, &fetch->end, fetch->arena, input);
        lifetimes_see_body(fetch->query, (struct span){input.data, taken});
        upstream_consume(fetch->upstream, taken);
        counter_add(&query_counters(fetch->query)->upstream_bytes, taken);
        if (taken < input.length)
            return -ENOSPC;
        turn += taken;
    }
    return 0;
}

int fill_pump(struct fetch *fetch)
{
    struct cache *cache = fetch->server->cache;
    struct object *object = fetch->object;
    if (!object->body)
        return 0;
    uint64_t filled = object->body->filled;
    int result = append_input(fetch, object->body);
    if (result == -EAGAIN && object->body->filled != filled)
        cache_announce(cache, object->body);
    if (object_size(object) != fetch->charged && object_listing(object) != OBJECT_DELISTED) {
        fetch->charged = object_size(object);
        cache_resize(cache, object);
    }
    return result;
}

/* Reads the end of the message, so that the connection can be used again. */
enum step_result fill_drain(struct fetch *fetch)
{
    struct span rest;
    return upstream_peek(fetch->upstream, &rest) == -EAGAIN ? STEP_WAIT : STEP_DONE;
}

/* A copy of a whole object that wastes no room, or NULL. */
static struct object *repack(struct fetch *fetch, struct object *object)
{
    uint64_t length = object->body->filled;
    struct key key = object_key(object);
    struct object_params params = {.kind = object->kind,
                                   .key = &key,
                                   .selector = object_selector(object),
                                   .prefix = object_prefix(object),
                                   .fields = object_fields(object),
                                   .status = object->status,
                                   .freshness = object->freshness};
    struct object *copy = NULL;
    if (length > PACKED_BODY_LIMIT &&
        !(copy = create_in(fetch->arena, fetch->server, params, length)))
        return NULL;

    struct text packed = text_in(fetch->server->storing, PACKED_BODY_LIMIT);
    struct body_cursor from = {0};
    struct body_cursor to = {0};
    for (uint64_t offset = 0; offset < length;) {
        struct piece piece = body_read(object->body, &from, offset, length);
        if (copy)
            body_append(copy->body, &to, fetch->arena, (struct span){piece.data, piece.length});
        else
            text_add(&packed, (struct span){piece.data, piece.length});
        offset += piece.length;
    }
    if (copy) {
        body_finish(copy->body, BODY_COMPLETE);
        return copy;
    }
    params.packed = text_span(&packed);
    return object_create(fetch->arena, &params);
}

static void complete(struct fetch *fetch)
{
    struct server *server = fetch->server;
    struct object *object = object_retain(fetch->object);
    struct body *body = object->body;
    fill_end(fetch, BODY_COMPLETE);
    struct object *copy = NULL;
    if (body && object_listing(object) != OBJECT_DELISTED &&
        body->filled <= (body->length == HTTP_LENGTH_UNKNOWN ? REPACK_LIMIT : PACKED_BODY_LIMIT))
        copy = repack(fetch, object);
    if (copy)
        cache_replace(server->cache, copy, object, fetch->began);
    if (object->kind == OBJECT_WHOLE)
        samples_note(server->samples, copy ? copy : object, false);
    object_release(copy);
    object_release(object);
}

/*
 * A body has outgrown its object, or the shard's memory. It goes on for its present readers in
 * parts that are not stored, at the pace of the slowest, so that two parts at most are in memory.
 */
static enum step_result continue_in_new_part(struct fetch *fetch)
{
    struct server *server = fetch->server;
    struct object *full = fetch->object;
    if (fetch->previous) {
        struct body *body = fetch->previous->body;
        uint32_t changes = body_progress(body).changes;
        if (!body_seal(body))
            return fetch_watch(fetch, body, changes);
        object_release(fetch->previous);
        fetch->previous = NULL;
        if (body_seal(full->body))
            return STEP_DONE; /* nobody is left */
    } else if (full->body->length == HTTP_LENGTH_UNKNOWN && full->body->size > fetch->size_limit) {
        hints_set(server->cache->store->hints, full->node.digest, HINT_OVERSIZED,
                  HINT_CAUSE_TOO_LARGE, server_now(server));
    } else {
        cache_report_pressure(server->cache, &fetch->query->key, 0);
    }

    struct object_params params = {.kind = OBJECT_PART, .key = &fetch->query->key};
    int result = fill_create(fetch, &params, HTTP_LENGTH_UNKNOWN, false);
    struct object *next = fetch->object;
    fetch->object = full;
    if (result < 0)
        return STEP_DONE;
    full->body->successor = object_retain(next);
    fetch->previous = object_retain(full);
    fill_end(fetch, BODY_CONTINUED);
    fetch->object = next;
    fetch->size_limit = CONTINUATION_SIZE;
    return fetch_go_to(fetch, fill_whole);
}

/* A large body that the store does not keep is not fetched for nobody. It is sealed if so. */
static bool is_in_vain(struct fetch *fetch)
{
    struct body *body = fetch->object->body;
    return !fetch->previous && body->filled > fetch->server->settings->slice &&
           object_listing(fetch->object) == OBJECT_DELISTED && body_seal(body);
}

enum step_result fill_whole(struct fetch *fetch)
{
    int result = fill_pump(fetch);
    if (result == -EAGAIN)
        return is_in_vain(fetch) ? STEP_DONE : STEP_WAIT;
    if (result == -ENOSPC) {
        cache_announce(fetch->server->cache, fetch->object->body);
        /* A part that could take nothing at all means that transient memory is exhausted too. */
        if (fetch->previous && fetch->object->body->filled == 0)
            return STEP_DONE;
        return fetch_go_to(fetch, continue_in_new_part);
    }
    if (result < 0)
        return STEP_DONE;
    lifetimes_end_body(fetch->query, true);
    complete(fetch);
    return fetch_go_to(fetch, fill_drain);
}
