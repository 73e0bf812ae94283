/*
 * RFC 9111 for a shared cache: whether a response may be stored, and for how long and for whom it
 * may then be used. `now` is on the same monotonic clock as the timing that made the record.
 */
#pragma once

#include "dataplane/base/clock.h"
#include "dataplane/http/directives.h"
#include "dataplane/http/target.h"

/* Kept with each stored response; all that a hit needs to consult. */
struct http_freshness {
    int64_t born;              /* when its age was zero; may precede the clock's start */
    uint32_t lifetime;         /* seconds; 0 under no-cache */
    uint32_t while_revalidate; /* seconds past that */
    uint32_t if_error;         /* likewise */
    bool may_be_stale;         /* for a client's max-stale or stale-if-error */
    bool serves_disconnected;  /* at any age, when no origin answers */
    bool has_validator;        /* a conditional request can renew it */
    bool stated;               /* the lifetime is the origin's own */
};

_Static_assert(sizeof(struct http_freshness) <= 24, "every object carries one");

#define HTTP_STORABILITIES(X)                                                                      \
    X(STORABLE, "storable")                                                                        \
    X(UNSTORABLE_METHOD, "method")                                                                 \
    X(UNSTORABLE_STATUS, "status")                                                                 \
    X(UNSTORABLE_REQUEST, "request-no-store")                                                      \
    X(UNSTORABLE_NO_STORE, "no-store")                                                             \
    X(UNSTORABLE_PRIVATE, "private")                                                               \
    X(UNSTORABLE_AUTHORIZATION, "authorization")                                                   \
    X(UNSTORABLE_VARY, "vary")                                                                     \
    X(UNSTORABLE_PARTIAL, "partial")                                                               \
    X(UNSTORABLE_FIELDS, "too-many-fields")                                                        \
    X(UNSTORABLE_NO_LIFETIME, "no-lifetime")                                                       \
    X(UNSTORABLE_COOKIE, "cookie") /* these two are not from http_assess */                        \
    X(UNSTORABLE_LEARNED, "learned")

enum http_storability {
#define X(name, token) HTTP_##name,
    HTTP_STORABILITIES(X)
#undef X
};

/* A token, fit for Cache-Status's `detail`. */
const char *http_storability_name(enum http_storability storability);

struct http_exchange {
    const struct http_request_rules *request;
    const struct http_target *target; /* only a POST needs it; with NULL none is storable */
    uint64_t sent;                    /* when the request left */
    uint64_t received;                /* when the response's head came */
    uint64_t wall;                    /* the same moment, since the Unix epoch */
    bool has_lifetime;                /* the tenant's, for responses that state none */
    uint64_t lifetime;
};

/*
 * Judges a response, or a head from http_merge_heads, and if it is storable fills `freshness`. A
 * 206 is storable if it is one range of a known length. HEAD is judged as GET, for the sake of
 * updates: the caller must not store its missing body. A storable response may be stale already,
 * so ask http_decide before giving it to clients that waited for it.
 */
enum http_storability http_assess(const struct http_head *response,
                                  const struct http_exchange *exchange,
                                  struct http_freshness *freshness);

enum http_use {
    HTTP_USE_FRESH,
    HTTP_USE_STALE,      /* the client accepts it stale */
    HTTP_USE_REVALIDATE, /* serve it, and validate it in the background */
    HTTP_USE_VALIDATE,   /* not without the origin; if ttl > 0, only because of the request */
};

struct http_decision {
    enum http_use use;
    uint32_t age; /* seconds, for Age */
    int64_t ttl;  /* seconds of freshness left, for Cache-Status; fresh only if above 0 */
};

static inline uint32_t http_age(const struct http_freshness *freshness, uint64_t now)
{
    int64_t elapsed = (int64_t)now - freshness->born;
    uint64_t seconds = elapsed > 0 ? (uint64_t)elapsed / SECOND : 0;
    return MIN_OF(seconds, HTTP_MAX_SECONDS);
}

/* The part of http_decide that is off the common path. */
enum http_use http_decide_use(const struct http_freshness *freshness,
                              const struct http_request_rules *request, uint32_t age);

static inline struct http_decision http_decide(const struct http_freshness *freshness,
                                               const struct http_request_rules *request,
                                               uint64_t now)
{
    uint32_t age = http_age(freshness, now);
    struct http_decision decision = {HTTP_USE_FRESH, age, (int64_t)freshness->lifetime - age};
    if (UNLIKELY(decision.ttl <= 0 || request->restricts))
        decision.use = http_decide_use(freshness, request, age);
    return decision;
}

/*
 * Whether the stored response may stand in after validation failed. `status` is the origin's
 * (false for any but 500, 502, 503 and 504), or 0 if no origin gave a usable answer.
 */
bool http_may_serve_on_error(const struct http_freshness *freshness,
                             const struct http_request_rules *request, unsigned status,
                             uint64_t now);

/* Whether Surrogate-Key or Cache-Tag lists the tag. Case matters. */
bool http_has_tag(const struct http_head *stored, struct span tag);
