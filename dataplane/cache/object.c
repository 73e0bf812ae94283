#include "dataplane/cache/object.h"

#include "dataplane/cache/idle.h"

static size_t allocation_size(const struct object *object)
{
    size_t summed = object->fields_length + object->packed_length;
    size_t size = offsetof(struct object, text) + object->url_length + object->selector_length +
                  object->prefix_length + summed;
    size += (size & 1) + checksum_table_size(summed);
    return MAX_OF(size, sizeof(*object));
}

static char *append(char *at, struct span span)
{
    return span.length ? mempcpy(at, span.data, span.length) : at;
}

struct object *object_create(struct arena *arena, const struct object_params *params)
{
    struct object header = {
        .node.digest = params->key->digest,
        .body = params->body,
        .references = 1,
        .tenant = params->key->tenant,
        .port = params->key->port,
        .freshness = params->freshness,
        .url_length = params->key->url.length,
        .selector_length = params->selector.length,
        .prefix_length = params->prefix.length,
        .fields_length = params->fields.length,
        .packed_length = params->packed.length,
        .status = params->status,
        .kind = params->kind,
        .is_secure = params->key->is_secure,
        .in_dpdk_memory = arena_is_dpdk(arena),
    };
    struct object *object = arena_take(arena, allocation_size(&header));
    if (!object)
        return NULL;
    *object = header;
    idle_stamp(object, (int64_t)clock_now());
    char *at = append(object->text, params->key->url);
    at = append(at, params->selector);
    at = append(at, params->prefix);
    at = append(at, params->fields);
    append(at, params->packed);

    struct piece summed = object_packed_piece(object);
    checksum_table_extend((uint16_t *)summed.sums, summed.data, 0, summed.length);
    if (object->body) /* relaxed: the caller holds a reference */
        __atomic_add_fetch(&object->body->references, 1, __ATOMIC_RELAXED);
    return object;
}

void object_release(struct object *object)
{
    /* Acquire and release: whoever frees must see every other holder's last access. */
    while (object && __atomic_sub_fetch(&object->references, 1, __ATOMIC_ACQ_REL) == 0) {
        struct body *body = object->body;
        arena_give(object, allocation_size(object));
        object = body ? body_release(body) : NULL;
    }
}

uint64_t object_size(const struct object *object)
{
    uint64_t size = arena_round_up(allocation_size(object));
    if (object->body) /* relaxed: a filler that adds blocks tells the owner again */
        size += __atomic_load_n(&object->body->size, __ATOMIC_RELAXED);
    return size;
}

struct body_progress object_progress(const struct object *object)
{
    if (object->body)
        return body_progress(object->body);
    return (struct body_progress){.state = BODY_COMPLETE, .filled = object->packed_length};
}

uint64_t object_length(const struct object *object)
{
    if (object->body && object->body->length != HTTP_LENGTH_UNKNOWN)
        return object->body->length;
    struct body_progress progress = object_progress(object);
    return progress.state == BODY_COMPLETE ? progress.filled : HTTP_LENGTH_UNKNOWN;
}

struct piece object_read(const struct object *object, struct body_cursor *cursor, uint64_t offset,
                         uint64_t limit)
{
    if (object->body)
        return body_read(object->body, cursor, offset, limit);
    struct piece packed = object_packed_piece(object);
    return piece_part(&packed, object->fields_length + offset, limit - offset);
}
