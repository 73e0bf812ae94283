#include "dataplane/restoration.h"

#include "dataplane/cache/idle.h"
#include "dataplane/cache/tally.h"
#include "dataplane/http/conditional.h"
#include "dataplane/http/hop.h"
#include "dataplane/http/parser.h"
#include "dataplane/http/vary.h"
#include "dataplane/http/writer.h"
#include "dataplane/state.h"

#define LONGEST_URL (LARGEST_HEAD_LIMIT + HTTP_MAX_HOST + 1)
#define LONGEST_HEAD (2 * LARGEST_HEAD_LIMIT)
#define LONGEST_BODY (1ULL << 62)
#define SCHEME "http://"

/* What http_write_stored leaves out, and a hit must not find there. */
#define NEVER_STORED_FIELDS                                                                        \
    (HTTP_HOP_FIELDS | HTTP_BIT(CONTENT_LENGTH) | HTTP_BIT(AGE) | HTTP_BIT(SET_COOKIE) |           \
     HTTP_BIT(SET_COOKIE2))

/* Leads from a saved version to its response, without keeping that from being evicted. */
struct sliced {
    uint64_t saved_version;
    uint64_t version;
    uint64_t digest;
};

struct restoration {
    struct restoration_params params;
    struct cache *cache; /* any worker's, to read through */

    struct bytes sliced; /* of struct sliced; sorted once the slices have begun */
    bool slices_have_begun;

    struct object *filling; /* a reference */
    struct body_cursor end;

    struct http_head head;
    struct http_head empty_request;
    char text[2 * LONGEST_URL + sizeof(SCHEME)];
};

struct restoration_params restoration_params_of(const struct dataplane *dataplane)
{
    return (struct restoration_params){dataplane->store, dataplane->tenants, dataplane->settings};
}

void restoration_set_slots(const struct restoration_params *params, unsigned id, uint32_t slots)
{
    struct store *store = params->store;
    uint64_t quota = store_share(&store->params, slots * params->settings->slot_bytes);
    for (unsigned i = 0; i < store->params.worker_count; i++)
        partitions_set_first_quota(store->shards[i].partitions, id, quota);
}

struct restoration *restoration_create(const struct restoration_params *params)
{
    struct restoration *restoration = malloc(sizeof(*restoration));
    if (!restoration)
        return NULL;
    memset(restoration, 0, offsetof(struct restoration, text));
    restoration->params = *params;
    restoration->cache = store_cache(params->store, 0);
    return restoration;
}

static struct shard *shard_of(const struct restoration *restoration, const struct object *object)
{
    return cache_shard_of(restoration->cache, object->node.digest);
}

static void end_filling(struct restoration *restoration)
{
    struct object *object = restoration->filling;
    if (!object)
        return;
    if (object->body->filled == object->body->length)
        body_finish(object->body, BODY_COMPLETE);
    else
        shard_remove(shard_of(restoration, object), object);
    object_release(object);
    restoration->filling = NULL;
}

void restoration_destroy(struct restoration *restoration)
{
    if (!restoration)
        return;
    end_filling(restoration);
    bytes_release(&restoration->sliced);
    free(restoration);
}

const struct http_head *restoration_parse(struct restoration *restoration, struct span text)
{
    struct http_head *head = &restoration->head;
    if (text.length == 0 || text.length > LONGEST_HEAD ||
        http_parse_response(head, text, text.length + 1) != (int)text.length)
        return NULL;
    bool is_whole_response = head->status >= 200 && head->status != 206 && head->status != 304;
    return is_whole_response && head->version == 11 && !(head->present & NEVER_STORED_FIELDS)
               ? head
               : NULL;
}

/* A selector that left out a name would answer requests that its response is not for. */
static bool names_its_variant(struct restoration *restoration, struct span selector)
{
    const struct http_head *request = &restoration->empty_request;
    struct text by_head = text_in(restoration->text, HTTP_MAX_SELECTOR);
    struct text by_selector = text_in(restoration->text + HTTP_MAX_SELECTOR, HTTP_MAX_SELECTOR);
    return selector.length <= HTTP_MAX_SELECTOR &&
           http_write_selector(&by_head, &restoration->head, request) &&
           http_write_selector_like(&by_selector, selector, request) &&
           span_equals(text_span(&by_head), text_span(&by_selector));
}

static bool is_valid_response(struct restoration *restoration, const struct saved_object *saved)
{
    const struct http_head *head = &restoration->head;
    if (saved->kind == OBJECT_SLICED && (saved->length == 0 || head->status != 200 ||
                                         http_validator_of(head).strength != HTTP_VALIDATOR_STRONG))
        return false;
    return saved->url.length <= LONGEST_URL && saved->length < LONGEST_BODY &&
           names_its_variant(restoration, saved->selector);
}

/* Makes the key as a request would. False if no request leads to this URL now. */
static bool make_key(struct restoration *restoration, const struct saved_object *saved,
                     struct key *key)
{
    const struct tenants *tenants = restoration->params.tenants;
    struct text text = text_in(restoration->text, sizeof(restoration->text));
    struct http_target target;
    text_add(&text, SPAN(SCHEME));
    text_add(&text, saved->url);
    if (http_parse_url(text_span(&text), &target) < 0 ||
        tenants_find(tenants, target.host) != (int)saved->tenant ||
        tenant_never_caches(tenants_get(tenants, saved->tenant), target.path))
        return false;
    target.https = saved->is_secure;
    target.port = saved->port;
    *key = tenants_key(tenants, saved->tenant, &target, &text);
    return span_equals(key->url, saved->url);
}

/* The status line and the Cache-Status lines after it. */
static size_t prefix_length(const struct http_head *head, struct span text)
{
    for (unsigned i = 0; i < head->field_count; i++)
        if (head->fields[i].id != HTTP_FIELD_CACHE_STATUS)
            return head->fields[i].name.data - text.data;
    return text.length - strlen("\r\n");
}

/* As a fetch does, a large body takes its blocks only once its admission has made room. */
static struct object *create_with_body(struct restoration *restoration, struct arena *arena,
                                       struct object_params params, uint64_t length)
{
    struct body *body = params.body = body_create(arena, length);
    if (!body)
        return NULL;
    int result = 0;
    if (params.kind == OBJECT_SLICED) {
        body->version = cache_new_version(restoration->cache);
        body_finish(body, BODY_COMPLETE);
    } else if (length > restoration->params.settings->serve.slice) {
        body_promise(body);
    } else {
        result = body_reserve(body, arena);
    }
    struct object *object = result == 0 ? object_create(arena, &params) : NULL;
    body_release(body);
    return object;
}

static uint8_t tally_for(uint64_t hits)
{
    uint8_t tally = 0;
    while (tally < UINT8_MAX && tally_hits(&tally) < hits)
        tally++;
    return tally;
}

/* Returns the object, which only the store holds, or NULL. */
static struct object *list(struct restoration *restoration, struct object_params params,
                           const struct saved_object *saved, struct span bytes)
{
    struct shard *shard = cache_shard_of(restoration->cache, params.key->digest);
    bool is_packed = params.kind == OBJECT_WHOLE && saved->length <= PACKED_BODY_LIMIT &&
                     saved->length == bytes.length;
    if (is_packed)
        params.packed = bytes;
    struct object *object =
        is_packed ? object_create(shard->arena, &params)
                  : create_with_body(restoration, shard->arena, params, saved->length);
    if (!object)
        return NULL;
    idle_stamp(object, saved->used);
    object->node.tally = tally_for(saved->hits);
    bool is_listed = shard_restore(shard, object, saved->heat);
    if (is_listed && !is_packed && params.kind != OBJECT_SLICED) {
        restoration->filling = object_retain(object);
        restoration->end = (struct body_cursor){0};
        restoration_append(restoration, bytes);
    }
    object_release(object);
    return is_listed ? object : NULL;
}

static enum restoration_result offer_response(struct restoration *restoration,
                                              const struct saved_object *saved, struct span bytes)
{
    if (restoration->slices_have_begun || !is_valid_response(restoration, saved))
        return RESTORATION_INVALID;
    uint64_t head_limit = restoration->params.settings->origin.head_limit + HTTP_WRITER_GROWTH;
    struct key key;
    if (saved->head.length > head_limit || !make_key(restoration, saved, &key))
        return RESTORATION_UNWANTED;

    size_t prefix = prefix_length(&restoration->head, saved->head);
    struct object_params params = {.kind = saved->kind,
                                   .key = &key,
                                   .selector = saved->selector,
                                   .prefix = {saved->head.data, prefix},
                                   .fields = span_after(saved->head, prefix),
                                   .status = restoration->head.status,
                                   .freshness = saved->freshness};
    const struct object *object = list(restoration, params, saved, bytes);
    if (object && saved->kind == OBJECT_SLICED) {
        /* If memory is too short for this, its slices are fetched again. */
        struct sliced sliced = {saved->version, object->body->version, key.digest};
        bytes_add(&restoration->sliced, (struct span){(const char *)&sliced, sizeof(sliced)});
    }
    return object ? RESTORATION_TAKEN : RESTORATION_NO_ROOM;
}

static struct object *response_of(const struct restoration *restoration,
                                  const struct sliced *sliced)
{
    struct object *object = cache_find(restoration->cache, sliced->digest);
    while (object && (object->kind != OBJECT_SLICED || object->body->version != sliced->version))
        object = object->next;
    return object;
}

static int by_saved_version(const void *a, const void *b)
{
    uint64_t first = ((const struct sliced *)a)->saved_version;
    uint64_t second = ((const struct sliced *)b)->saved_version;
    return (first > second) - (first < second);
}

/* A response that was renewed during the snapshot is there twice, and only the later is listed. */
static void begin_slices(struct restoration *restoration)
{
    struct sliced *all = (struct sliced *)restoration->sliced.data;
    size_t kept = 0;
    for (size_t i = 0; i < restoration->sliced.length / sizeof(*all); i++)
        if (response_of(restoration, &all[i]))
            all[kept++] = all[i];
    if (kept > 0)
        qsort(all, kept, sizeof(*all), by_saved_version);
    restoration->sliced.length = kept * sizeof(*all);
    restoration->slices_have_begun = true;
}

static struct object *find_response(struct restoration *restoration,
                                    const struct saved_object *slice)
{
    if (!restoration->slices_have_begun)
        begin_slices(restoration);
    size_t count = restoration->sliced.length / sizeof(struct sliced);
    const struct sliced *sliced =
        count ? bsearch(&(struct sliced){.saved_version = slice->version}, restoration->sliced.data,
                        count, sizeof(*sliced), by_saved_version)
              : NULL;
    struct object *response = sliced ? response_of(restoration, sliced) : NULL;
    return response && response->tenant == slice->tenant ? response : NULL;
}

uint64_t restoration_sliced_length(struct restoration *restoration,
                                   const struct saved_object *slice)
{
    const struct object *response = find_response(restoration, slice);
    return response ? response->body->length : 0;
}

static enum restoration_result offer_slice(struct restoration *restoration,
                                           const struct saved_object *saved, struct span bytes)
{
    const struct object *response = find_response(restoration, saved);
    if (!response)
        return RESTORATION_UNWANTED;
    struct body *body = response->body;
    uint64_t slice = restoration->params.settings->serve.slice;
    if (saved->start >= body->length || saved->length > body->length - saved->start)
        return RESTORATION_INVALID;
    if (saved->start % slice != 0 || saved->length != MIN_OF(slice, body->length - saved->start))
        return RESTORATION_MISFIT;

    uint64_t index = saved->start / slice;
    struct slice_name name;
    struct key key = key_of_slice(&restoration->params.store->secret, saved->tenant, body->version,
                                  index, &name);
    body->slice_end = MAX_OF(body->slice_end, index + 1);
    struct object_params params = {
        .kind = OBJECT_PART, .key = &key, .freshness = response->freshness};
    return list(restoration, params, saved, bytes) ? RESTORATION_TAKEN : RESTORATION_NO_ROOM;
}

enum restoration_result restoration_offer(struct restoration *restoration,
                                          const struct saved_object *saved, struct span bytes)
{
    end_filling(restoration);
    return saved->kind == OBJECT_PART ? offer_slice(restoration, saved, bytes)
                                      : offer_response(restoration, saved, bytes);
}

void restoration_append(struct restoration *restoration, struct span bytes)
{
    struct object *object = restoration->filling;
    if (!object)
        return;
    struct arena *arena = shard_of(restoration, object)->arena;
    if (body_append(object->body, &restoration->end, arena, bytes) < bytes.length ||
        object->body->filled == object->body->length)
        end_filling(restoration);
}

void restoration_drop(struct restoration *restoration)
{
    end_filling(restoration);
}

uint64_t restoration_count(const struct restoration *restoration)
{
    const struct dataplane_settings *settings = restoration->params.settings;
    uint64_t count = 0;
    for (unsigned i = 0; i < settings->tenant_count; i++)
        count += store_tenant_usage(restoration->params.store, settings->tenants[i].id).objects;
    return count;
}
