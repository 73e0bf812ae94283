#include "dataplane/http/directives.h"

#include "dataplane/http/dictionary.h"
#include "dataplane/http/list.h"
#include "dataplane/http/syntax.h"

/* HTTP_DIRECTIVE_COUNT for an unknown one. */
static enum http_directive directive_of(struct span name)
{
    static const char *const names[HTTP_DIRECTIVE_COUNT] = {
        [HTTP_MAX_AGE] = "max-age",
        [HTTP_S_MAXAGE] = "s-maxage",
        [HTTP_STALE_WHILE_REVALIDATE] = "stale-while-revalidate",
        [HTTP_STALE_IF_ERROR] = "stale-if-error",
        [HTTP_MIN_FRESH] = "min-fresh",
        [HTTP_MAX_STALE] = "max-stale",
        [HTTP_NO_CACHE] = "no-cache",
        [HTTP_NO_STORE] = "no-store",
        [HTTP_PRIVATE] = "private",
        [HTTP_PUBLIC] = "public",
        [HTTP_MUST_REVALIDATE] = "must-revalidate",
        [HTTP_PROXY_REVALIDATE] = "proxy-revalidate",
        [HTTP_MUST_UNDERSTAND] = "must-understand",
        [HTTP_ONLY_IF_CACHED] = "only-if-cached",
    };
    enum http_directive directive = 0;
    while (directive < HTTP_DIRECTIVE_COUNT && !span_equals_nocase(name, span_of(names[directive])))
        directive++;
    return directive;
}

static void clear(struct http_directives *directives)
{
    memset(directives, 0, offsetof(struct http_directives, withheld));
}

static struct span unquote(struct span text)
{
    if (text.length > 0 && http_quoted_length(text) == text.length)
        return (struct span){text.data + 1, text.length - 2};
    return text;
}

static uint32_t seconds_in(struct span text)
{
    uint64_t seconds;
    return http_parse_number(text, HTTP_MAX_SECONDS, &seconds) ? seconds : 0;
}

/*
 * Notes the fields that no-cache or private names. False if the directive must cover the whole
 * response instead: it names none, too many, or one that the stored response cannot do without.
 */
static bool withhold(struct http_directives *directives, struct span names)
{
    struct http_list list = http_list_in(names);
    bool named = false;
    for (struct span name; http_list_next(&list, &name); named = true) {
        enum http_field_id id = http_field_id_of(name);
        if (id == HTTP_FIELD_SET_COOKIE || id == HTTP_FIELD_SET_COOKIE2)
            continue;
        if (id != HTTP_FIELD_OTHER || !http_is_token(name) ||
            directives->withheld_count == HTTP_MAX_WITHHELD_NAMES)
            return false;
        directives->withheld[directives->withheld_count++] = name;
    }
    return named;
}

static void give(struct http_directives *directives, enum http_directive directive,
                 struct span argument)
{
    if ((directive == HTTP_NO_CACHE || directive == HTTP_PRIVATE) && withhold(directives, argument))
        return;
    if (directive < HTTP_TIMED_DIRECTIVES)
        directives->seconds[directive] = seconds_in(argument);
    directives->given |= 1U << directive;
}

/* Of a repeated directive the first counts (RFC 9111 section 4.2.1). */
static void read_cache_control(const struct http_head *head, struct http_directives *directives)
{
    clear(directives);
    struct http_list list = http_list_of(head, HTTP_FIELD_CACHE_CONTROL);
    for (struct span rest; http_list_next(&list, &rest);) {
        enum http_directive directive = directive_of(http_take_class(&rest, HTTP_CLASS_TOKEN));
        if (directive == HTTP_DIRECTIVE_COUNT || http_given(directives, directive))
            continue;
        bool bare = rest.length == 0;
        give(directives, directive, http_skip(&rest, SPAN("=")) ? unquote(rest) : SPAN(""));
        if (directive == HTTP_MAX_STALE && bare)
            directives->seconds[directive] = UINT32_MAX;
    }
}

/* In a dictionary the last member of a name counts. Seconds of the wrong type count as none. */
static void apply_member(struct http_directives *directives, const struct http_member *member)
{
    enum http_directive directive = directive_of(member->key);
    if (directive == HTTP_DIRECTIVE_COUNT)
        return;
    directives->given &= ~(1U << directive);
    if (directive < HTTP_TIMED_DIRECTIVES)
        give(directives, directive, member->text);
    else if (member->type != HTTP_ITEM_FALSE)
        give(directives, directive,
             member->type == HTTP_ITEM_STRING || member->type == HTTP_ITEM_TOKEN
                 ? unquote(member->text)
                 : SPAN(""));
}

static bool read_targeted(const struct http_head *response, struct http_directives *directives)
{
    clear(directives);
    for (const struct http_field *field = NULL;
         (field = http_next_field(response, HTTP_FIELD_CDN_CACHE_CONTROL, field));) {
        for (struct span rest = field->value; rest.length > 0; directives->targeted = true) {
            struct http_member member;
            if (!http_take_member(&rest, &member))
                return false;
            apply_member(directives, &member);
        }
    }
    return directives->targeted;
}

void http_read_response_directives(const struct http_head *response,
                                   struct http_directives *directives)
{
    if (!read_targeted(response, directives))
        read_cache_control(response, directives);
}

void http_read_request_directives(const struct http_head *request, struct http_request_rules *rules)
{
    struct http_directives directives;
    read_cache_control(request, &directives);
    if (http_given(&directives, HTTP_MAX_AGE))
        rules->max_age = directives.seconds[HTTP_MAX_AGE];
    rules->min_fresh = directives.seconds[HTTP_MIN_FRESH];
    rules->max_stale = directives.seconds[HTTP_MAX_STALE];
    rules->stale_if_error = directives.seconds[HTTP_STALE_IF_ERROR];
    rules->no_store = http_given(&directives, HTTP_NO_STORE);
    rules->only_if_cached = http_given(&directives, HTTP_ONLY_IF_CACHED);
    rules->no_cache =
        http_has(request, HTTP_FIELD_CACHE_CONTROL)
            ? http_given(&directives, HTTP_NO_CACHE)
            : http_list_contains(http_list_of(request, HTTP_FIELD_PRAGMA), SPAN("no-cache"));
    rules->restricts = rules->no_cache || rules->max_age != UINT32_MAX || rules->min_fresh > 0 ||
                       rules->max_stale > 0;
}
