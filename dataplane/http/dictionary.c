#include "dataplane/http/dictionary.h"

#include "dataplane/http/syntax.h"

#define LOWER "abcdefghijklmnopqrstuvwxyz"
#define UPPER "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

static bool starts_with_any(struct span text, const char *set)
{
    return text.length > 0 && text.data[0] != '\0' && strchr(set, text.data[0]);
}

static struct span take_any(struct span *text, const char *set)
{
    size_t count = 0;
    while (starts_with_any(span_after(*text, count), set))
        count++;
    return http_take(text, count);
}

static bool take_key(struct span *rest, struct span *key)
{
    if (!starts_with_any(*rest, LOWER "*"))
        return false;
    *key = take_any(rest, LOWER DIGITS "_-.*");
    return true;
}

static bool take_number(struct span *rest, enum http_item_type *type)
{
    http_skip(rest, SPAN("-"));
    size_t whole = http_take_digits(rest).length;
    if (!http_skip(rest, SPAN("."))) {
        *type = HTTP_ITEM_INTEGER;
        return whole >= 1 && whole <= 15;
    }
    size_t fraction = http_take_digits(rest).length;
    return whole >= 1 && whole <= 12 && fraction >= 1 && fraction <= 3;
}

static bool take_string(struct span *rest)
{
    struct span string = http_take(rest, http_quoted_length(*rest));
    for (size_t i = 0; i < string.length; i++) {
        unsigned char c = string.data[i];
        if (c < ' ' || c > '~' || (c == '\\' && !starts_with_any(span_after(string, ++i), "\"\\")))
            return false;
    }
    return string.length > 0;
}

static bool take_bare_item(struct span *rest, enum http_item_type *type)
{
    *type = HTTP_ITEM_OTHER;
    if (starts_with_any(*rest, "\"")) {
        *type = HTTP_ITEM_STRING;
        return take_string(rest);
    }
    if (starts_with_any(*rest, LOWER UPPER "*")) {
        *type = HTTP_ITEM_TOKEN;
        do
            http_take_class(rest, HTTP_CLASS_TOKEN);
        while (take_any(rest, ":/").length > 0);
        return true;
    }
    if (http_skip(rest, SPAN(":"))) {
        take_any(rest, LOWER UPPER DIGITS "+/=");
        return http_skip(rest, SPAN(":"));
    }
    if (http_skip(rest, SPAN("?"))) {
        *type = http_skip(rest, SPAN("1")) ? HTTP_ITEM_TRUE : HTTP_ITEM_FALSE;
        return *type == HTTP_ITEM_TRUE || http_skip(rest, SPAN("0"));
    }
    return take_number(rest, type);
}

static bool take_parameters(struct span *rest)
{
    while (http_skip(rest, SPAN(";"))) {
        struct span key;
        enum http_item_type type;
        take_any(rest, " ");
        if (!take_key(rest, &key) || (http_skip(rest, SPAN("=")) && !take_bare_item(rest, &type)))
            return false;
    }
    return true;
}

static bool take_value(struct span *rest, enum http_item_type *type)
{
    if (!http_skip(rest, SPAN("(")))
        return take_bare_item(rest, type);
    for (take_any(rest, " "); !http_skip(rest, SPAN(")")); take_any(rest, " "))
        if (!take_bare_item(rest, type) || !take_parameters(rest) || !starts_with_any(*rest, " )"))
            return false;
    *type = HTTP_ITEM_OTHER;
    return true;
}

bool http_take_member(struct span *rest, struct http_member *member)
{
    *member = (struct http_member){.type = HTTP_ITEM_TRUE};
    if (!take_key(rest, &member->key))
        return false;
    if (http_skip(rest, SPAN("="))) {
        const char *start = rest->data;
        if (!take_value(rest, &member->type))
            return false;
        member->text = http_between(start, rest->data);
    }
    if (!take_parameters(rest))
        return false;
    take_any(rest, " \t");
    if (rest->length == 0)
        return true;
    bool separated = http_skip(rest, SPAN(","));
    take_any(rest, " \t");
    return separated && rest->length > 0;
}
