/* Picks, from a digest's chain, what answers a request. */
#pragma once

#include "dataplane/cache/object.h"
#include "dataplane/http/vary.h"

/* The pointers are those of a look-up: good for this step only. */
struct match {
    struct object *object;  /* the newest copy of the request's variant, fresh or not */
    struct object *claim;   /* a fetch that may bring it */
    struct object *variant; /* some other variant, whose selector says what the URL varies on */
};

static inline bool match_is_variant(const struct object *object, const struct http_head *request)
{
    return LIKELY(object->selector_length == 0) ||
           http_selector_matches(object_selector(object), request);
}

/* `request` may be NULL for a slice, which has no variants. */
static inline struct match match_chain(struct object *chain, const struct key *key,
                                       const struct http_head *request)
{
    struct match match = {0};
    for (struct object *object = chain; object && !match.object; object = object_next(object)) {
        if (!object_answers(object, key))
            continue;
        enum body_state state = object_progress(object).state;
        if (state == BODY_FAILED || state == BODY_CONTINUED)
            continue;
        if (!match_is_variant(object, request))
            match.variant = match.variant ? match.variant : object;
        else if (object->kind != OBJECT_CLAIM)
            match.object = object;
        else if (!match.claim)
            match.claim = object;
    }
    return match;
}
