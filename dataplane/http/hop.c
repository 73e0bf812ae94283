#include "dataplane/http/hop.h"

#include "dataplane/http/list.h"

void http_hop_fields(const struct http_head *head, struct http_field_set *set)
{
    set->known = HTTP_HOP_FIELDS;
    set->name_count = 0;
    struct http_list list = http_list_of(head, HTTP_FIELD_CONNECTION);
    for (struct span name; set->name_count < COUNT_OF(set->names) && http_list_next(&list, &name);)
        if (http_field_id_of(name) == HTTP_FIELD_OTHER)
            set->names[set->name_count++] = name;
}

bool http_is_among(struct span name, const struct span *names, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (span_equals_nocase(name, names[i]))
            return true;
    return false;
}
