#include "dataplane/http/conditional.h"

#include "dataplane/http/date.h"
#include "dataplane/http/hop.h"
#include "dataplane/http/syntax.h"
#include "dataplane/http/writer.h"

/* They describe the stored bytes, which an update does not bring (RFC 9111 section 3.2). */
#define BODY_FIELDS (HTTP_BIT(CONTENT_LENGTH) | HTTP_PART_FIELDS | HTTP_BIT(CONTENT_ENCODING))

static bool is_weak(struct span tag)
{
    return span_starts_with(tag, SPAN("W/"));
}

static bool tags_match_weakly(struct span a, struct span b)
{
    a = is_weak(a) ? span_after(a, 2) : a;
    b = is_weak(b) ? span_after(b, 2) : b;
    return a.length > 0 && b.length > 0 && span_equals(a, b);
}

/* A tag that lacks its quotes is still good for equality, but is trusted no further. */
static bool is_strong(struct span tag)
{
    return tag.length >= 2 && tag.data[0] == '"' &&
           memchr(tag.data + 1, '"', tag.length - 1) == tag.data + tag.length - 1;
}

/* An entity tag has no escapes, so the reader of lists would misjudge a backslash in one. */
static struct span take_tag(struct span *rest)
{
    *rest = http_trim(*rest);
    const char *start = rest->data;
    if (http_skip(rest, SPAN("\"")) || http_skip(rest, SPAN("W/\"")))
        http_take_until(rest, "\"");
    http_take_until(rest, ",");
    struct span tag = http_trim(http_between(start, rest->data));
    http_skip(rest, SPAN(","));
    return tag;
}

static struct http_validator date_validator(const struct http_head *response)
{
    int64_t modified;
    int64_t date;
    if (!http_field_date(response, HTTP_FIELD_LAST_MODIFIED, &modified))
        return (struct http_validator){0};
    bool strong = http_field_date(response, HTTP_FIELD_DATE, &date) && date > modified;
    return (struct http_validator){strong ? HTTP_VALIDATOR_STRONG : HTTP_VALIDATOR_WEAK,
                                   http_value(response, HTTP_FIELD_LAST_MODIFIED)};
}

struct http_validator http_validator_of(const struct http_head *response)
{
    struct span tag = http_single_value(response, HTTP_FIELD_ETAG);
    if (tag.length == 0)
        return date_validator(response);
    return (struct http_validator){is_strong(tag) ? HTTP_VALIDATOR_STRONG : HTTP_VALIDATOR_WEAK,
                                   tag};
}

static bool lists_stored_tag(const struct http_head *request, struct span stored_tag)
{
    if (span_equals(http_single_value(request, HTTP_FIELD_IF_NONE_MATCH), SPAN("*")))
        return true;
    for (const struct http_field *field = NULL;
         (field = http_next_field(request, HTTP_FIELD_IF_NONE_MATCH, field));)
        for (struct span rest = field->value; rest.length > 0;)
            if (tags_match_weakly(take_tag(&rest), stored_tag))
                return true;
    return false;
}

bool http_not_modified(const struct http_head *request, const struct http_head *stored)
{
    if ((request->method != HTTP_GET && request->method != HTTP_HEAD) || stored->status / 100 != 2)
        return false;
    if (http_has(request, HTTP_FIELD_IF_NONE_MATCH))
        return lists_stored_tag(request, http_single_value(stored, HTTP_FIELD_ETAG));
    int64_t since;
    int64_t modified;
    return http_field_date(request, HTTP_FIELD_IF_MODIFIED_SINCE, &since) &&
           (http_field_date(stored, HTTP_FIELD_LAST_MODIFIED, &modified) ||
            http_field_date(stored, HTTP_FIELD_DATE, &modified)) &&
           modified <= since;
}

static bool same_date(struct span a, struct span b)
{
    int64_t first;
    int64_t second;
    return span_equals(a, b) ||
           (http_parse_date(a, &first) && http_parse_date(b, &second) && first == second);
}

bool http_if_range_holds(const struct http_head *request, const struct http_head *stored)
{
    if (!http_has(request, HTTP_FIELD_IF_RANGE))
        return true;
    struct span condition = http_single_value(request, HTTP_FIELD_IF_RANGE);
    if (is_strong(condition))
        return span_equals(condition, http_single_value(stored, HTTP_FIELD_ETAG));
    struct http_validator modified = date_validator(stored);
    return modified.strength == HTTP_VALIDATOR_STRONG && same_date(condition, modified.value);
}

void http_write_conditions(struct text *out, const struct http_head *stored)
{
    struct span tag = http_single_value(stored, HTTP_FIELD_ETAG);
    if (tag.length > 0)
        http_write_field(out, SPAN("If-None-Match"), tag);
    struct http_validator modified = date_validator(stored);
    if (modified.strength != HTTP_VALIDATOR_NONE)
        http_write_field(out, SPAN("If-Modified-Since"), modified.value);
}

static bool modified_alike(const struct http_head *stored, const struct http_head *update)
{
    return !http_has(update, HTTP_FIELD_LAST_MODIFIED) ||
           same_date(http_value(stored, HTTP_FIELD_LAST_MODIFIED),
                     http_value(update, HTTP_FIELD_LAST_MODIFIED));
}

/*
 * A 304 answers conditions made from this one response, so it matches unless it names another. Tags
 * compare weakly, as the origin compared them: one that compresses often weakens only its 200s.
 */
bool http_update_matches(const struct http_head *stored, uint64_t stored_length,
                         const struct http_head *update)
{
    bool tagged = http_has(update, HTTP_FIELD_ETAG);
    bool same_tag = tags_match_weakly(http_single_value(stored, HTTP_FIELD_ETAG),
                                      http_single_value(update, HTTP_FIELD_ETAG));
    if (update->status == 304)
        return tagged && http_has(stored, HTTP_FIELD_ETAG)  ? same_tag
               : http_has(stored, HTTP_FIELD_LAST_MODIFIED) ? modified_alike(stored, update)
                                                            : true;
    return update->status == stored->status && (!tagged || same_tag) &&
           modified_alike(stored, update) &&
           (!http_has(update, HTTP_FIELD_CONTENT_LENGTH) ||
            http_content_length(update) == stored_length);
}

bool http_same_representation(const struct http_head *stored, const struct http_head *response)
{
    struct http_validator ours = http_validator_of(stored);
    struct http_validator theirs = http_validator_of(response);
    return ours.strength == HTTP_VALIDATOR_STRONG && theirs.strength == HTTP_VALIDATOR_STRONG &&
           span_equals(ours.value, theirs.value) &&
           span_equals_nocase(http_value(stored, HTTP_FIELD_CONTENT_ENCODING),
                              http_value(response, HTTP_FIELD_CONTENT_ENCODING));
}

static const struct http_field *last_via(const struct http_head *stored)
{
    const struct http_field *last = NULL;
    for (const struct http_field *field = NULL;
         (field = http_next_field(stored, HTTP_FIELD_VIA, field));)
        last = field;
    return last;
}

/* The stored Date and our own Via go too: writing the stored form again supplies both. */
bool http_merge_heads(struct http_head *merged, const struct http_head *stored,
                      const struct http_head *update)
{
    struct http_field_set ignored;
    http_hop_fields(update, &ignored);
    ignored.known |= BODY_FIELDS | (stored->present & HTTP_BIT(ETAG));
    merged->version = stored->version;
    merged->status = stored->status;
    merged->reason = stored->reason;
    http_clear_fields(merged);

    bool fits = true;
    const struct http_field *own_via = last_via(stored);
    for (unsigned i = 0; i < stored->field_count; i++) {
        const struct http_field *field = &stored->fields[i];
        bool replaced =
            !http_set_holds(&ignored, field) && http_next_named(update, field->name, NULL);
        if (!replaced && field != own_via && field->id != HTTP_FIELD_DATE)
            fits &= http_add_field(merged, field->name, field->value);
    }
    for (unsigned i = 0; i < update->field_count; i++) {
        const struct http_field *field = &update->fields[i];
        if (!http_set_holds(&ignored, field))
            fits &= http_add_field(merged, field->name, field->value);
    }
    return fits;
}
