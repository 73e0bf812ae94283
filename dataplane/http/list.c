#include "dataplane/http/list.h"

#include "dataplane/http/syntax.h"

static struct http_list list_from(const struct http_head *head, const struct http_field *field)
{
    return (struct http_list){
        .head = head, .field = field, .rest = field ? field->value : SPAN("")};
}

struct http_list http_list_of(const struct http_head *head, enum http_field_id id)
{
    return list_from(head, http_next_field(head, id, NULL));
}

struct http_list http_list_named(const struct http_head *head, struct span name)
{
    return list_from(head, http_next_named(head, name, NULL));
}

/* A quote that is never closed hides nothing, so a directive after it still counts. */
static struct span take_member(struct http_list *list)
{
    struct span *rest = &list->rest;
    size_t length = 0;
    while (length < rest->length && rest->data[length] != ',') {
        size_t quoted = 0;
        if (rest->data[length] == '"' && !list->ignores_quotes) {
            quoted = http_quoted_length(span_after(*rest, length));
            list->ignores_quotes = quoted == 0;
        }
        length += MAX_OF(quoted, 1);
    }
    struct span member = http_take(rest, length);
    http_skip(rest, SPAN(","));
    return http_trim(member);
}

bool http_list_next(struct http_list *list, struct span *member)
{
    for (;;) {
        while (list->rest.length > 0) {
            *member = take_member(list);
            if (member->length > 0)
                return true;
        }
        if (!list->field)
            return false;
        *list = list_from(list->head, http_next_named(list->head, list->field->name, list->field));
    }
}

bool http_list_contains(struct http_list list, struct span token)
{
    for (struct span member; http_list_next(&list, &member);)
        if (span_equals_nocase(member, token))
            return true;
    return false;
}
