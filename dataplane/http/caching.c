#include "dataplane/http/caching.h"

#include "dataplane/http/conditional.h"
#include "dataplane/http/date.h"
#include "dataplane/http/list.h"
#include "dataplane/http/range.h"
#include "dataplane/http/syntax.h"
#include "dataplane/http/vary.h"

/* A response that states no lifetime gets a tenth of the time it had gone unchanged, up to a day.
 */
#define HEURISTIC_DIVISOR 10
#define HEURISTIC_CEILING 86400

/* The stored form gains fields, and must still parse. */
#define MAX_STORED_FIELDS (HTTP_MAX_FIELDS - 8)

#define MAX_LOCATION 4096

const char *http_storability_name(enum http_storability storability)
{
    static const char *const names[] = {
#define X(name, token) [HTTP_##name] = (token),
        HTTP_STORABILITIES(X)
#undef X
    };
    return names[storability];
}

/* RFC 9110 section 15.1, and RFC 7725. */
static bool is_heuristically_cacheable(unsigned status)
{
    static const uint16_t statuses[] = {200, 203, 204, 206, 300, 301, 308,
                                        404, 405, 410, 414, 451, 501};
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i] == status)
            return true;
    return false;
}

/* These answer one request's conditions, connection or client, and say nothing of the resource. */
static bool is_never_stored(unsigned status)
{
    switch (status) {
    case 304:
    case 407:
    case 408:
    case 412:
    case 416:
    case 417:
    case 421:
    case 428:
    case 429:
    case 431:
    case 511:
        return true;
    default:
        return status < 200 || status > 599;
    }
}

static bool states_lifetime(const struct http_head *response,
                            const struct http_directives *directives)
{
    return http_given(directives, HTTP_S_MAXAGE) || http_given(directives, HTTP_MAX_AGE) ||
           (!directives->targeted && http_has(response, HTTP_FIELD_EXPIRES));
}

/* RFC 9110 section 9.3.3: the response says that it is what a GET would now return. */
static bool stands_for_get(const struct http_head *response, const struct http_target *target)
{
    char buffer[MAX_LOCATION];
    struct text location = text_in(buffer, sizeof(buffer));
    return target && response->status == 200 &&
           http_resolve_reference(&location, target,
                                  http_single_value(response, HTTP_FIELD_CONTENT_LOCATION)) &&
           span_starts_with(text_span(&location), target->path) &&
           span_equals(span_after(text_span(&location), target->path.length), target->query);
}

static bool method_allows(const struct http_head *response, const struct http_exchange *exchange,
                          const struct http_directives *directives)
{
    if (exchange->request->method == HTTP_POST)
        return states_lifetime(response, directives) && stands_for_get(response, exchange->target);
    return exchange->request->method == HTTP_GET || exchange->request->method == HTTP_HEAD;
}

static bool is_usable_part(const struct http_head *response)
{
    struct http_range range;
    uint64_t length;
    return http_content_range(response, &range, &length) && length != HTTP_LENGTH_UNKNOWN;
}

/* RFC 9111 section 3, but for the lifetime. */
static enum http_storability check_permission(const struct http_head *response,
                                              const struct http_exchange *exchange,
                                              const struct http_directives *directives)
{
    bool must_understand = http_given(directives, HTTP_MUST_UNDERSTAND);
    if (!method_allows(response, exchange, directives))
        return HTTP_UNSTORABLE_METHOD;
    if (is_never_stored(response->status) ||
        (must_understand && http_reason_phrase(response->status).length == 0))
        return HTTP_UNSTORABLE_STATUS;
    if (http_given(directives, HTTP_NO_STORE) && !must_understand)
        return HTTP_UNSTORABLE_NO_STORE;
    if (http_given(directives, HTTP_PRIVATE))
        return HTTP_UNSTORABLE_PRIVATE;
    if (exchange->request->no_store)
        return HTTP_UNSTORABLE_REQUEST;
    if (exchange->request->authorized && !http_given(directives, HTTP_PUBLIC) &&
        !http_given(directives, HTTP_S_MAXAGE) && !http_given(directives, HTTP_MUST_REVALIDATE))
        return HTTP_UNSTORABLE_AUTHORIZATION;
    if (!http_vary_is_usable(response))
        return HTTP_UNSTORABLE_VARY;
    if (response->status == 206 && !is_usable_part(response))
        return HTTP_UNSTORABLE_PARTIAL;
    return response->field_count > MAX_STORED_FIELDS ? HTTP_UNSTORABLE_FIELDS : HTTP_STORABLE;
}

static uint32_t clamp_seconds(int64_t seconds, uint32_t ceiling)
{
    return seconds < 0 ? 0 : MIN_OF(seconds, ceiling);
}

static uint32_t stated_lifetime(const struct http_head *response,
                                const struct http_directives *directives, int64_t date)
{
    if (http_given(directives, HTTP_S_MAXAGE))
        return directives->seconds[HTTP_S_MAXAGE];
    if (http_given(directives, HTTP_MAX_AGE))
        return directives->seconds[HTTP_MAX_AGE];
    int64_t expires;
    return http_field_date(response, HTTP_FIELD_EXPIRES, &expires)
               ? clamp_seconds(expires - date, HTTP_MAX_SECONDS)
               : 0;
}

static uint32_t guessed_lifetime(const struct http_head *response,
                                 const struct http_exchange *exchange, int64_t date)
{
    if (exchange->has_lifetime)
        return MIN_OF(exchange->lifetime / SECOND, HTTP_MAX_SECONDS);
    int64_t modified;
    return http_field_date(response, HTTP_FIELD_LAST_MODIFIED, &modified)
               ? clamp_seconds((date - modified) / HEURISTIC_DIVISOR, HEURISTIC_CEILING)
               : 0;
}

/* RFC 9111 section 4.2.3, in microseconds. */
static uint64_t initial_age(const struct http_head *response, const struct http_exchange *exchange,
                            int64_t date)
{
    struct http_list list = http_list_of(response, HTTP_FIELD_AGE);
    struct span first;
    uint64_t age = 0;
    if (http_list_next(&list, &first))
        http_parse_number(first, HTTP_MAX_SECONDS, &age);
    uint64_t delay = exchange->received - MIN_OF(exchange->sent, exchange->received);
    uint64_t corrected = age * SECOND + delay;
    /* Date was cut to a whole second, so the response is only known to be older than its end. */
    int64_t apparent = (int64_t)exchange->wall - (date + 1) * (int64_t)SECOND;
    return MAX_OF((int64_t)corrected, apparent);
}

/*
 * s-maxage forbids staleness too, but an origin that sets a stale window beside it means that
 * window. A response that was never fresh may be made for one client, so it gets only such windows.
 */
static void allow_staleness(const struct http_directives *directives, bool authorized,
                            struct http_freshness *freshness)
{
    bool shared_lifetime = http_given(directives, HTTP_S_MAXAGE);
    if (http_given(directives, HTTP_NO_CACHE) || http_given(directives, HTTP_MUST_REVALIDATE) ||
        http_given(directives, HTTP_PROXY_REVALIDATE) ||
        (shared_lifetime && authorized && !http_given(directives, HTTP_PUBLIC)))
        return;
    freshness->while_revalidate = directives->seconds[HTTP_STALE_WHILE_REVALIDATE];
    freshness->if_error = directives->seconds[HTTP_STALE_IF_ERROR];
    freshness->may_be_stale = !shared_lifetime && freshness->lifetime > 0;
    freshness->serves_disconnected =
        freshness->may_be_stale && !http_given(directives, HTTP_STALE_IF_ERROR);
}

enum http_storability http_assess(const struct http_head *response,
                                  const struct http_exchange *exchange,
                                  struct http_freshness *freshness)
{
    struct http_directives directives;
    http_read_response_directives(response, &directives);
    enum http_storability permission = check_permission(response, exchange, &directives);
    if (permission != HTTP_STORABLE)
        return permission;
    bool stated = states_lifetime(response, &directives);
    if (!stated && !is_heuristically_cacheable(response->status) &&
        !http_given(&directives, HTTP_PUBLIC))
        return HTTP_UNSTORABLE_STATUS;

    int64_t date;
    if (!http_field_date(response, HTTP_FIELD_DATE, &date))
        date = (int64_t)(exchange->wall / SECOND);
    *freshness = (struct http_freshness){
        .born = (int64_t)exchange->received - (int64_t)initial_age(response, exchange, date),
        .has_validator = http_validator_of(response).strength != HTTP_VALIDATOR_NONE,
        .stated = stated,
    };
    if (!http_given(&directives, HTTP_NO_CACHE))
        freshness->lifetime = stated ? stated_lifetime(response, &directives, date)
                                     : guessed_lifetime(response, exchange, date);
    allow_staleness(&directives, exchange->request->authorized, freshness);
    bool useful = freshness->lifetime > 0 || freshness->has_validator ||
                  freshness->while_revalidate > 0 || freshness->if_error > 0;
    return useful ? HTTP_STORABLE : HTTP_UNSTORABLE_NO_LIFETIME;
}

/* Ages are rounded down, so one equal to a bound has already passed it. */
enum http_use http_decide_use(const struct http_freshness *freshness,
                              const struct http_request_rules *request, uint32_t age)
{
    int64_t staleness = (int64_t)age - freshness->lifetime;
    if (request->no_cache || age >= request->max_age ||
        (request->min_fresh > 0 && staleness + request->min_fresh >= 0))
        return HTTP_USE_VALIDATE;
    if (staleness < 0)
        return HTTP_USE_FRESH;
    /* A client that bounds age or staleness accepts no more staleness than it says. */
    if (request->restricts && staleness >= request->max_stale)
        return HTTP_USE_VALIDATE;
    if (staleness < freshness->while_revalidate)
        return HTTP_USE_REVALIDATE;
    return request->restricts && freshness->may_be_stale ? HTTP_USE_STALE : HTTP_USE_VALIDATE;
}

bool http_may_serve_on_error(const struct http_freshness *freshness,
                             const struct http_request_rules *request, unsigned status,
                             uint64_t now)
{
    if (status != 0 && status != 500 && (status < 502 || status > 504))
        return false;
    int64_t staleness = (int64_t)http_age(freshness, now) - freshness->lifetime;
    if (request->stale_if_error > 0 && staleness < request->stale_if_error &&
        (freshness->may_be_stale || staleness < 0))
        return true;
    if (request->no_cache)
        return false;
    return staleness < freshness->if_error || staleness < freshness->while_revalidate ||
           (status == 0 && freshness->serves_disconnected);
}

static bool lists_tag(const struct http_head *stored, enum http_field_id id, const char *separators,
                      struct span tag)
{
    for (const struct http_field *field = NULL; (field = http_next_field(stored, id, field));) {
        const char *end = field->value.data + field->value.length;
        for (const char *at = field->value.data; at < end;) {
            const char *start = at;
            while (at < end && !strchr(separators, *at))
                at++;
            if (span_equals(http_trim(http_between(start, at)), tag))
                return true;
            at += at < end;
        }
    }
    return false;
}

bool http_has_tag(const struct http_head *stored, struct span tag)
{
    return tag.length > 0 && (lists_tag(stored, HTTP_FIELD_SURROGATE_KEY, " \t,", tag) ||
                              lists_tag(stored, HTTP_FIELD_CACHE_TAG, ",", tag));
}
