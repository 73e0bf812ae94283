#include "dataplane/cache/purges.h"

#include <stdlib.h>

#include "dataplane/http/parser.h"

static bool has_tag(const struct object *object, struct span tag)
{
    struct span text = object_head(object);
    struct http_head head;
    if (!memmem(text.data, text.length, tag.data, tag.length))
        return false;
    return http_parse_response(&head, text, text.length) <= 0 || http_has_tag(&head, tag);
}

bool purge_covers(const struct purge_rule *rule, const struct object *object)
{
    if (object->tenant != rule->tenant)
        return false;
    switch (rule->scope) {
    case PURGE_SCOPE_URL:
        return span_equals(object_url(object), rule->subject);
    case PURGE_SCOPE_PREFIX:
        return span_starts_with(object_url(object), rule->subject);
    case PURGE_SCOPE_TAG:
        return object->kind == OBJECT_CLAIM || has_tag(object, rule->subject);
    case PURGE_SCOPE_TENANT:
        break;
    }
    return true;
}

static void raise_time(uint64_t *time, uint64_t to)
{
    *time = MAX_OF(*time, to);
}

void purge_log_add(struct purge_log *log, const struct purge_rule *rule)
{
    char *subject = rule->subject.length ? malloc(rule->subject.length) : NULL;
    if (!subject) {
        raise_time(&log->tenant_times[rule->tenant], rule->time);
        return;
    }
    struct purge_rule *slot = &log->rules[log->next++ % PURGE_LOG_SIZE];
    raise_time(&log->tenant_times[slot->tenant], slot->time);
    free((char *)slot->subject.data);
    *slot = *rule;
    slot->subject.data = memcpy(subject, rule->subject.data, rule->subject.length);
}

void purge_log_add_url(struct purge_log *log, uint64_t digest, uint64_t time)
{
    struct url_purge *slot = &log->urls[digest % PURGE_URL_SLOTS];
    if (slot->digest != digest)
        *slot = (struct url_purge){digest, 0, MAX_OF(slot->time, slot->others_time)};
    raise_time(&slot->time, time);
}

bool purge_log_forbids(const struct purge_log *log, const struct object *object, uint64_t began)
{
    /* A slice is reached only through its head, and goes when that does. */
    if (object->kind == OBJECT_PART)
        return false;
    const struct url_purge *url = &log->urls[object->node.digest % PURGE_URL_SLOTS];
    if (log->tenant_times[object->tenant] >= began || url->others_time >= began ||
        (url->digest == object->node.digest && url->time >= began))
        return true;
    /* Rules arrive in the order of their times, so the search stops at the first old one. */
    for (unsigned age = 1; age <= PURGE_LOG_SIZE; age++) {
        const struct purge_rule *rule = &log->rules[(log->next - age) % PURGE_LOG_SIZE];
        if (rule->time < began)
            break;
        if (purge_covers(rule, object))
            return true;
    }
    return false;
}

void purge_log_release(struct purge_log *log)
{
    for (unsigned i = 0; i < PURGE_LOG_SIZE; i++)
        free((char *)log->rules[i].subject.data);
}
