/*
 * What the store holds: a response, a slice of a large one, or a claim on one that is being
 * fetched. Once other workers can see an object its text never changes.
 *
 * A pointer from a look-up is good until the worker's next quiescent point, which may come in
 * each loop. To keep an object longer, take a reference or a pin.
 *
 * After the header come the URL, the Vary selector, the head's prefix and its fields. A small body
 * that was whole when the object was made is *packed* straight after the fields, with one table of
 * checksums over both, so a hit sends them as one piece. Any other body is a `struct body`.
 */
#pragma once

#include "dataplane/base/checksum.h"
#include "dataplane/cache/body.h"
#include "dataplane/cache/eviction/lfu.h"
#include "dataplane/cache/key.h"
#include "dataplane/http/caching.h"

#define PACKED_BODY_LIMIT (4 * KIB)
/* Each part of an object's text is shorter than 16 MiB, which is beyond any limit on a head. */
#define OBJECT_LENGTH_BITS 24

enum object_kind {
    OBJECT_WHOLE,  /* a head and all of its body */
    OBJECT_SLICED, /* a head, whose body is in slices */
    OBJECT_PART,   /* bytes without a head: a slice, or a continuation */
    OBJECT_CLAIM,  /* others may wait for the fetch that made it */
};

enum object_listing {
    OBJECT_UNLISTED, /* its shard's owner has not answered yet */
    OBJECT_LISTED,
    OBJECT_DELISTED, /* refused, evicted or purged; it is never listed again */
};

struct object {
    struct lfu_node node;
    struct object *next; /* atomic: the next with this digest, newest first */
    struct body *body;   /* NULL if packed */
    uint32_t references; /* atomic */
    uint16_t tenant;
    uint16_t port;

    struct http_freshness freshness;
    uint64_t url_length : OBJECT_LENGTH_BITS;
    uint64_t selector_length : OBJECT_LENGTH_BITS;
    uint64_t status : 16;
    uint64_t prefix_length : OBJECT_LENGTH_BITS;
    uint64_t fields_length : OBJECT_LENGTH_BITS;
    uint64_t packed_length : 16;
    uint32_t used; /* atomic: see idle.h */
    uint8_t kind : 2;
    bool is_secure : 1;
    bool in_dpdk_memory : 1;
    uint8_t listing;  /* atomic; written by the shard's owner */
    bool was_listed;  /* final once `listing` has left OBJECT_UNLISTED */
    bool invalidated; /* atomic; any worker sets it, so that look-ups pass it over at once */
    char text[];
};

_Static_assert(sizeof(struct object) == 112, "every cached object pays for its header");

struct object_params {
    enum object_kind kind;
    const struct key *key;
    struct span selector;
    struct span prefix; /* the status line, and what must precede our own fields */
    struct span fields; /* the rest of the head, with its empty line */
    uint16_t status;
    struct http_freshness freshness;
    struct body *body;  /* the object takes a reference of its own */
    struct span packed; /* the whole body, if `body` is NULL */
};

/* Has one reference. NULL if the arena is full. */
struct object *object_create(struct arena *arena, const struct object_params *params);

static inline struct object *object_retain(struct object *object)
{
    /* Relaxed: the caller's own reference, or RCU, already keeps the object alive. */
    __atomic_add_fetch(&object->references, 1, __ATOMIC_RELAXED);
    return object;
}

/* Any thread; takes NULL. */
void object_release(struct object *object);

/* The bytes that it occupies, which its tenant is charged for. */
uint64_t object_size(const struct object *object);

static inline struct span object_url(const struct object *object)
{
    return (struct span){object->text, object->url_length};
}

static inline struct span object_selector(const struct object *object)
{
    return (struct span){object->text + object->url_length, object->selector_length};
}

static inline struct span object_prefix(const struct object *object)
{
    return (struct span){object->text + object->url_length + object->selector_length,
                         object->prefix_length};
}

static inline struct span object_fields(const struct object *object)
{
    return (struct span){object_prefix(object).data + object->prefix_length, object->fields_length};
}

/* The prefix and the fields: a response head that the parser accepts. */
static inline struct span object_head(const struct object *object)
{
    return (struct span){object_prefix(object).data, object->prefix_length + object->fields_length};
}

static inline struct key object_key(const struct object *object)
{
    return (struct key){object->node.digest, object_url(object), object->tenant, object->port,
                        object->is_secure};
}

/* The fields and the packed body, as one piece without a hold. */
static inline struct piece object_packed_piece(const struct object *object)
{
    const char *start = object_fields(object).data;
    uint32_t length = object->fields_length + object->packed_length;
    const char *table = start + length + ((uintptr_t)(start + length) & 1);
    return (struct piece){.data = start, .length = length, .sums = (const uint16_t *)table};
}

/* The body's length, or HTTP_LENGTH_UNKNOWN while a body that declared none is unfinished. */
uint64_t object_length(const struct object *object);

struct body_progress object_progress(const struct object *object);

/* As body_read, for either form of body. */
struct piece object_read(const struct object *object, struct body_cursor *cursor, uint64_t offset,
                         uint64_t limit);

static inline enum object_listing object_listing(const struct object *object)
{
    /* Acquire: pairs with the owner's release, which comes after the object was written. */
    return __atomic_load_n(&object->listing, __ATOMIC_ACQUIRE);
}

static inline struct object *object_next(const struct object *object)
{
    return __atomic_load_n(&object->next, __ATOMIC_ACQUIRE); /* as object_listing */
}

/* Any worker: hides it from look-ups at once. Relaxed, for the reason in object_is_current. */
static inline void object_invalidate(struct object *object)
{
    __atomic_store_n(&object->invalidated, true, __ATOMIC_RELAXED);
}

/* False once it has been evicted, replaced, purged or invalidated. */
static inline bool object_is_current(const struct object *object)
{
    /* Relaxed: whoever must see an invalidation is ordered after it by the client's own request. */
    return object_listing(object) == OBJECT_LISTED &&
           !__atomic_load_n(&object->invalidated, __ATOMIC_RELAXED);
}

/* Whether a look-up of `key` may use this member of its digest's chain. */
static inline bool object_answers(const struct object *object, const struct key *key)
{
    return object_is_current(object) && object->tenant == key->tenant &&
           object->port == key->port && object->is_secure == key->is_secure &&
           span_equals(object_url(object), key->url);
}
