#include "controlplane/admin/verdict.h"

#include <stdarg.h>
#include <stdio.h>

#include "controlplane/admin/sightings.h"
#include "controlplane/config/units.h"

PRINTF_LIKE(2) static void say(struct verdict *verdict, const char *format, ...)
{
    size_t length = strlen(verdict->why);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(verdict->why + length, sizeof(verdict->why) - length, format, arguments);
    va_end(arguments);
}

static const char *span_of_seconds(int64_t seconds, char text[UNITS_TEXT_SIZE])
{
    return units_format_duration((uint64_t)seconds * SECOND, text);
}

bool verdict_counts(const struct inspection *inspection, const struct sighting *sighting)
{
    return sighting->object->port == inspection->key.port &&
           sighting->object->is_secure == inspection->key.is_secure;
}

static void say_stale(struct verdict *verdict, const struct sighting *sighting, uint64_t now)
{
    const struct http_freshness *freshness = &sighting->object->freshness;
    char text[UNITS_TEXT_SIZE];
    if (freshness->lifetime == 0)
        say(verdict, "It is stored with a lifetime of zero, as under no-cache.");
    else
        say(verdict, "It is stored, but its lifetime of %s has run out.",
            span_of_seconds(freshness->lifetime, text));
    if (sighting_state(sighting, now) == SIGHTING_STALE_USABLE)
        say(verdict, " Under stale-while-revalidate it is still served at once, and renewed in the "
                     "background.");
    else if (freshness->has_validator)
        say(verdict, " The next request asks the origin whether it has changed.");
    else
        say(verdict, " It has no ETag or Last-Modified, so the next request fetches it anew.");
}

static void judge_stored(struct verdict *verdict, const struct sighting *sighting, uint64_t now)
{
    const struct object *object = sighting->object;
    enum sighting_state state = sighting_state(sighting, now);
    verdict->state = sighting_state_name(state);
    verdict->is_cached = true;
    char left[UNITS_TEXT_SIZE], whole[UNITS_TEXT_SIZE];
    if (state < SIGHTING_FILLING)
        say_stale(verdict, sighting, now);
    else
        say(verdict, "It is stored, and fresh for another %s. %s lifetime of %s.",
            span_of_seconds(sighting_ttl(sighting, now), left),
            object->freshness.stated ? "The origin gave it a"
                                     : "The origin stated none, so Berth chose a",
            span_of_seconds(object->freshness.lifetime, whole));
    if (state == SIGHTING_FILLING)
        say(verdict, " Its body is still arriving, and clients read it as it does.");
    if (object->kind == OBJECT_SLICED)
        say(verdict, " Its body is kept in slices, and any that is missing is fetched on demand.");
    if (object->selector_length > 0)
        say(verdict, " It has Vary, so only a request that matches a variant is a hit.");
}

static const char *unstorable_because(enum http_storability storability)
{
    switch (storability) {
    case HTTP_UNSTORABLE_METHOD:
        return "the request's method does not allow it";
    case HTTP_UNSTORABLE_STATUS:
        return "its status is one that is never stored, or not without a stated lifetime";
    case HTTP_UNSTORABLE_REQUEST:
        return "the request said Cache-Control: no-store";
    case HTTP_UNSTORABLE_NO_STORE:
        return "the origin said Cache-Control: no-store";
    case HTTP_UNSTORABLE_PRIVATE:
        return "the origin said Cache-Control: private";
    case HTTP_UNSTORABLE_AUTHORIZATION:
        return "the request had Authorization, and the origin did not say public, s-maxage or "
               "must-revalidate";
    case HTTP_UNSTORABLE_VARY:
        return "its Vary is *, names the client's address, or is too large";
    case HTTP_UNSTORABLE_PARTIAL:
        return "the origin sent a range that is neither the whole body nor a slice of it";
    case HTTP_UNSTORABLE_FIELDS:
        return "its head has too many fields";
    case HTTP_UNSTORABLE_NO_LIFETIME:
        return "it has neither a lifetime nor a validator. Have the origin send Cache-Control, or "
               "set the tenant's lifetime";
    case HTTP_UNSTORABLE_COOKIE:
        return "it or its request had a cookie, and such a response gets no learned lifetime";
    case HTTP_UNSTORABLE_LEARNED:
        return "it states no lifetime, and the learner has not given its route one";
    default:
        return "the caching rules forbid it";
    }
}

static void judge_refused(struct verdict *verdict, const struct inspection *inspection)
{
    char size[UNITS_TEXT_SIZE];
    verdict->state = "uncacheable";
    say(verdict, "The latest response was not stored, because ");
    switch (inspection->cause) {
    case HINT_CAUSE_TOO_LARGE:
        verdict->cause = "too-large";
        say(verdict,
            "it is too large for the tenant's %s on one worker. Give the tenant more slots, or "
            "have the origin send a length, ranges and a strong validator, for slices.",
            units_format_size(inspection->quota, size));
        break;
    case HINT_CAUSE_NO_MEMORY:
        verdict->cause = "no-memory";
        say(verdict, "memory was short, as it is while slow clients hold evicted objects.");
        break;
    case HINT_CAUSE_SPENT:
        verdict->cause = "spent";
        say(verdict, "its Age or Date made it stale as it arrived. Check the origin's clock.");
        break;
    default:
        verdict->cause = http_storability_name(inspection->cause);
        say(verdict, "%s.", unstorable_because(inspection->cause));
    }
}

static void conclude(struct verdict *verdict, const char *state, const char *cause, const char *why)
{
    verdict->state = state;
    verdict->cause = cause;
    say(verdict, "%s", why);
}

static void judge_absent(struct verdict *verdict, const struct inspection *inspection)
{
    if (inspection->quota == 0)
        conclude(verdict, "uncacheable", "no-slots",
                 "The tenant has no slots, so nothing of its is stored. Give it min_slots, or pin "
                 "it.");
    else if (inspection->cause)
        judge_refused(verdict, inspection);
    else if (inspection->is_being_fetched)
        conclude(verdict, "fetching", "fetching",
                 "It is being fetched, and the origin has not answered yet. Other requests for it "
                 "wait for that answer.");
    else if (inspection->count > 0)
        conclude(verdict, "absent", "other-scheme",
                 "It is stored only under another scheme or port, and each has a copy of its own.");
    else
        conclude(verdict, "absent", "not-stored",
                 "It has not been fetched, or has since been evicted, expired or purged. No rule "
                 "excludes it, and no response for it was refused in the last two minutes, unless "
                 "for what its request had: Authorization, Cookie or no-store.");
}

void verdict_reach(struct verdict *verdict, const struct inspection *inspection, uint64_t now)
{
    *verdict = (struct verdict){0};
    const struct sighting *best = NULL;
    for (unsigned i = 0; i < inspection->count; i++) {
        const struct sighting *sighting = &inspection->sightings[i];
        if (verdict_counts(inspection, sighting) &&
            (!best || sighting_state(sighting, now) > sighting_state(best, now)))
            best = sighting;
    }
    if (inspection->is_never_cached)
        conclude(verdict, "uncacheable", "never-cache",
                 "Its path matches the tenant's never_cache, so every request goes upstream.");
    else if (best)
        judge_stored(verdict, best, now);
    else
        judge_absent(verdict, inspection);
}
